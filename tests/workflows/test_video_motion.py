import numpy as np
import pytest
from drifting_scenes import (
    MARGIN,
    ROWS,
    WIDE,
    filmed,
    ground,
    misplaced,
    path,
    photons,
)
from recordings import noisy, texture
from scipy import ndimage

import napari_turbulence as nt

each_seed = pytest.mark.parametrize("seed", [0, 1, 2])


@pytest.mark.parametrize("seed", [0, 1, 6, 7, 8])
@pytest.mark.filterwarnings("ignore:.*too little signal")
def test_cells_that_light_up_in_turn_throw_no_frame(seed):
    rng, (y, x) = np.random.default_rng(seed), np.indices(WIDE)
    places = MARGIN + 12 + 24 * np.array(list(np.ndindex(4, 4)))[rng.permutation(16)[:9]] + rng.uniform(-3, 3, (9, 2))
    cells = np.array([np.exp(-((np.hypot(y - row, x - column) / 4) ** 4)) for row, column in places])
    light = ndimage.gaussian_filter1d((rng.random((60, 9)) < 0.04) * 100.0, 1.5, axis=0)
    moves = path(60, seed, shake=0.6)
    steady = nt.stabilize_video(photons(filmed(0.5 + np.tensordot(light, cells, 1), moves), seed))
    before, after = misplaced(0 * moves, moves), misplaced(steady.shifts, moves)
    assert (after < before + 1).all()
    assert np.median(after) < np.median(before)


@each_seed
@pytest.mark.parametrize("flaw", ["bands", "stripes"])
def test_bands_and_stripes_steer_nothing(flaw, seed):
    rng, moves = np.random.default_rng(seed), path(40, seed, shake=1.5)
    light = 40 * filmed(ground(seed), moves)
    for frame in light[:: 3 if flaw == "bands" else 1]:
        frame += (
            150 * (abs(ROWS - rng.uniform(0, 96)) < 5)
            if flaw == "bands"
            else 9 + 9 * np.sin(ROWS / 2 + 7 * rng.random())
        )
    assert misplaced(nt.stabilize_video(photons(light, seed)).shifts, moves).max() < 0.8


@each_seed
def test_a_frame_without_evidence_stays_with_its_neighbours(seed):
    moves = path(30, seed, (0, 24), 0.3)
    frames = filmed(ground(seed), moves)
    frames[20] = 0.5
    steady = nt.stabilize_video(noisy(frames, 0.02, seed))
    assert steady.confidence[20] == 0 < np.delete(steady.confidence, 20).min()
    assert misplaced(steady.shifts, moves)[20] < 3


def test_travel_beyond_the_field_is_followed_without_errors_adding_up():
    strip = texture(64, 300)
    steady = nt.stabilize_video(noisy([strip[:, 5 * at :][:, :80] for at in range(40)]))
    assert misplaced(steady.shifts, np.outer(np.arange(40), (0, -5))).max() < 0.7
    assert steady.confidence.min() > 0.5


def test_motion_is_measured_in_a_region_and_applied_to_all():
    moves = path(16, 0, (8, 0))
    frames = filmed(ground(0), 0 * moves)
    frames[:, :, :44] = filmed(ground(1), moves)[:, :, :44]
    steady = nt.stabilize_video(noisy(frames), model="shift", motion_roi=(0, 0, 96, 44))
    assert steady.frames.shape == frames.shape
    assert misplaced(steady.shifts, moves).max() < 0.3
