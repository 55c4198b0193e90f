import numpy as np
import pytest
from drifting_scenes import LANE, ground, inner, misplaced, passed_by, path, streaming
from recordings import disc, noisy, scene, texture
from scipy import ndimage

import napari_turbulence as nt


def still(count=8, sigma=0.002):
    return noisy([scene()] * count, sigma)


@pytest.mark.parametrize("light", [0.1, 1])
def test_what_has_the_most_contrast_is_not_the_scene(light):
    frames, moves = passed_by(light, 3)
    prepared = nt.prepare(frames)
    assert misplaced(prepared.shifts, moves[prepared.indices]).max() < 1.2
    assert prepared.sensor is None


def test_the_drift_is_that_of_the_banks_even_if_they_show_less():
    scene, moves = np.full_like(ground(0), 0.2), path(24, 0, shake=0.3)
    inner(scene)[:] += 0.2 * (disc(12, 60, 4, LANE.shape) + disc(84, 64, 4, LANE.shape))
    prepared = nt.prepare(streaming(scene, 2, moves, light=-0.2))
    assert misplaced(prepared.shifts, moves[prepared.indices]).max() < 1.2


@pytest.mark.parametrize("seed", [0, 2])
def test_what_streams_past_a_planet_is_not_followed_from_frame_to_frame(seed):
    path = np.cumsum(np.random.default_rng(seed).normal(0, 0.6, (40, 2)), axis=0) + np.linspace(-4, 4, 40)[:, None]
    still = ndimage.gaussian_filter(disc(64, 64, 30, (128, 128)), 2)
    strip = np.pad(3 * (texture(24, 328, seed, 1.5) - 0.3), ((70, 34), (0, 0)))
    views = [still + strip[:, 2 * at : 2 * at + 128] for at in range(40)]
    frames = [ndimage.shift(view, step, order=1, mode="nearest") for view, step in zip(views, path, strict=True)]
    prepared = nt.prepare(noisy(frames, 0.002, seed))
    assert np.ptp(prepared.shifts - path[prepared.indices], axis=0).max() < 2
