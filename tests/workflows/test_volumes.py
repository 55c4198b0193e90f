"""Motion correction of z stacks."""

import numpy as np
from drifting_scenes import (
    FRAME_SIZE,
    random_scene,
    random_shifts,
    shifted_frames,
)
from recordings import noisy
from scipy import ndimage

import napari_turbulence as nt


def drifting_volumes(depths, shifts, planes=5):
    sample = ndimage.gaussian_filter1d(np.array([random_scene(seed) for seed in range(planes + 6)]), 0.8, axis=0)
    axially_shifted = (ndimage.shift(sample, (depth, 0, 0), order=1)[3:-3] for depth in depths)
    return noisy(
        [shifted_frames(volume, [shift] * planes) for volume, shift in zip(axially_shifted, shifts, strict=True)], 0.004
    )


def test_axial_drift_is_estimated_and_written_and_planes_share_their_shifts(tmp_path):
    depths, shifts = np.linspace(-1, 1, 9), random_shifts(9, 0, (8, 6))
    stabilized = nt.stabilize_video(drifting_volumes(depths, shifts), axes="TZYX", model="shift")
    np.testing.assert_allclose(stabilized.dz, depths, atol=0.25)
    assert not np.ptp(stabilized.shifts, axis=1).any()
    nt.write(tmp_path / "a.csv", stabilized)
    table = np.genfromtxt(tmp_path / "a.csv", delimiter=",", names=True)
    assert table.dtype.names == ("frame", "dy", "dx", "confidence", "plane", "dz")
    np.testing.assert_allclose(table["dz"][::5], stabilized.dz, atol=1e-3)


def test_blank_plane_shares_the_shifts_of_the_volume_and_stays_blank():
    frames = drifting_volumes(np.zeros(8), random_shifts(8, 0, (8, 6)), planes=3)
    frames[:, 2] = 0
    stabilized, result = nt.stabilize_video(frames, axes="TZYX"), nt.restore(frames, axes="TZYX", preset="fast")
    np.testing.assert_allclose(stabilized.shifts[:, 2], stabilized.shifts[:, 0], atol=0.3)
    assert (result.image.shape, result.image[2].any()) == ((3, *FRAME_SIZE), False)
