"""What streams through the scene steers nothing, stays a plain mean, and is reported."""

import numpy as np
import pytest
from mishaps import ROWS, filmed, ground, inner, misplaced, path
from recordings import disc, noisy, rms, texture, turbulent

import napari_turbulence as nt
from napari_turbulence.numerics.motion.directed_motion import detect_directed_motion

LANE, BANKS = np.abs(ROWS - 50) < 9, np.abs(ROWS - 50) > 14


def streaming(scene, speed, moves, light=0.6):
    """A bright, grainy strip that slides along itself."""
    grain = texture(len(scene), len(scene[0]) + abs(speed) * len(moves), 5, 2)
    strips = [np.roll(grain, speed * at, axis=1)[:, : len(scene[0])] for at in range(len(moves))]
    lane = np.abs(np.arange(len(scene))[:, None] - 94) < 9
    return noisy(filmed(np.where(lane, light + np.array(strips), scene), moves), 0.01)


@pytest.mark.parametrize("speed", [1, -3])
def test_a_stream_is_found_in_either_direction(speed):
    frames = streaming(ground(0, 0.05), speed, np.zeros((26, 2)))
    found = detect_directed_motion(frames[::2], frames[1::2])
    assert found[LANE].mean() > 0.95
    assert not found[np.abs(ROWS - 50) > 28].any()


def test_air_and_noise_are_no_streams():
    for frames in (np.float32(turbulent(26)), noisy(np.zeros((26, 96, 120), np.float32), 1)):
        assert not detect_directed_motion(frames[::2], frames[1::2]).any()


def test_the_drift_is_that_of_the_banks_even_if_they_show_less():
    scene, moves = np.full_like(ground(0), 0.2), path(24, 0, shake=0.3)
    inner(scene)[:] += 0.2 * (disc(12, 60, 4, LANE.shape) + disc(84, 64, 4, LANE.shape))
    prepared = nt.prepare(streaming(scene, 2, moves, light=-0.2))
    assert misplaced(prepared.shifts, moves[prepared.indices]).max() < 1.2


def test_a_stream_is_not_frozen_and_its_banks_lose_nothing():
    frames = streaming(ground(0, 0.01), 2, np.zeros((36, 2)))
    with pytest.warns(nt.TurbulenceWarning, match="moves or changes"):
        fused, sharpened = (nt.restore(frames, strength=strength).image for strength in (0, 1))
    mean, truth = frames.mean(axis=0), inner(ground(0, 0.01))
    assert rms((fused - mean)[LANE]) < 0.002
    assert rms((sharpened - truth)[BANKS]) < 1.2 * rms((mean - truth)[BANKS])
