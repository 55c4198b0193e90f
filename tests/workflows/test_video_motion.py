"""The shifts that `stabilize_video` estimates, on recordings with known drift."""

import numpy as np
import pytest
from drifting_scenes import (
    CANVAS_SIZE,
    MARGIN,
    ROWS,
    poisson_counts,
    random_scene,
    random_shifts,
    shift_errors,
    shifted_frames,
)
from recordings import noisy, texture
from scipy import ndimage

import napari_turbulence as nt

each_seed = pytest.mark.parametrize("seed", [0, 1, 2])


@pytest.mark.parametrize("seed", [0, 1, 6, 7, 8])
@pytest.mark.filterwarnings("ignore:.*too little signal")
def test_sparse_activity_causes_no_spurious_shifts(seed):
    rng, (y, x) = np.random.default_rng(seed), np.indices(CANVAS_SIZE)
    positions = (
        MARGIN + 12 + 24 * np.array(list(np.ndindex(4, 4)))[rng.permutation(16)[:9]] + rng.uniform(-3, 3, (9, 2))
    )
    cells = np.array([np.exp(-((np.hypot(y - row, x - column) / 4) ** 4)) for row, column in positions])
    intensity = ndimage.gaussian_filter1d((rng.random((60, 9)) < 0.04) * 100.0, 1.5, axis=0)
    shifts = random_shifts(60, seed, jitter=0.6)
    stabilized = nt.stabilize_video(
        poisson_counts(shifted_frames(0.5 + np.tensordot(intensity, cells, 1), shifts), seed)
    )
    before, after = shift_errors(0 * shifts, shifts), shift_errors(stabilized.shifts, shifts)
    assert (after < before + 1).all()
    assert np.median(after) < np.median(before)


@each_seed
@pytest.mark.parametrize("artifact", ["bands", "stripes"])
def test_interference_bands_and_stripes_do_not_bias_the_shifts(artifact, seed):
    rng, shifts = np.random.default_rng(seed), random_shifts(40, seed, jitter=1.5)
    intensity = 40 * shifted_frames(random_scene(seed), shifts)
    for frame in intensity[:: 3 if artifact == "bands" else 1]:
        if artifact == "bands":
            frame += 150 * (abs(ROWS - rng.uniform(0, 96)) < 5)
        else:
            frame += 9 + 9 * np.sin(ROWS / 2 + 7 * rng.random())
    assert shift_errors(nt.stabilize_video(poisson_counts(intensity, seed)).shifts, shifts).max() < 0.8


@each_seed
def test_featureless_frame_has_zero_confidence_and_follows_its_neighbours(seed):
    shifts = random_shifts(30, seed, (0, 24), 0.3)
    frames = shifted_frames(random_scene(seed), shifts)
    frames[20] = 0.5
    stabilized = nt.stabilize_video(noisy(frames, 0.02, seed))
    assert stabilized.confidence[20] == 0 < np.delete(stabilized.confidence, 20).min()
    assert shift_errors(stabilized.shifts, shifts)[20] < 3


def test_drift_beyond_the_field_of_view_is_tracked_without_accumulating_error():
    strip = texture(64, 300)
    stabilized = nt.stabilize_video(noisy([strip[:, 5 * index :][:, :80] for index in range(40)]))
    assert shift_errors(stabilized.shifts, np.outer(np.arange(40), (0, -5))).max() < 0.7
    assert stabilized.confidence.min() > 0.5


def test_motion_is_estimated_in_motion_roi_and_frames_keep_their_size():
    shifts = random_shifts(16, 0, (8, 0))
    frames = shifted_frames(random_scene(0), 0 * shifts)
    frames[:, :, :44] = shifted_frames(random_scene(1), shifts)[:, :, :44]
    stabilized = nt.stabilize_video(noisy(frames), model="shift", motion_roi=(0, 0, 96, 44))
    assert stabilized.frames.shape == frames.shape
    assert shift_errors(stabilized.shifts, shifts).max() < 0.3
