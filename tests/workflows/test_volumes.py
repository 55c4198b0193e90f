import numpy as np
from drifting_scenes import (
    SIZE,
    filmed,
    ground,
    path,
)
from recordings import noisy
from scipy import ndimage

import napari_turbulence as nt


def volumes(depths, moves, planes=5):
    deep = ndimage.gaussian_filter1d(np.array([ground(seed) for seed in range(planes + 6)]), 0.8, axis=0)
    lifted = (ndimage.shift(deep, (depth, 0, 0), order=1)[3:-3] for depth in depths)
    return noisy([filmed(volume, [move] * planes) for volume, move in zip(lifted, moves, strict=True)], 0.004)


def test_a_volume_moves_as_one_in_depth_too_and_the_table_says_how(tmp_path):
    depths, moves = np.linspace(-1, 1, 9), path(9, 0, (8, 6))
    steady = nt.stabilize_video(volumes(depths, moves), axes="TZYX", model="shift")
    np.testing.assert_allclose(steady.dz, depths, atol=0.25)
    assert not np.ptp(steady.shifts, axis=1).any()
    nt.write(tmp_path / "a.csv", steady)
    table = np.genfromtxt(tmp_path / "a.csv", delimiter=",", names=True)
    assert table.dtype.names == ("frame", "dy", "dx", "confidence", "plane", "dz")
    np.testing.assert_allclose(table["dz"][::5], steady.dz, atol=1e-3)


def test_an_empty_plane_moves_with_the_rest_and_stays_empty():
    frames = volumes(np.zeros(8), path(8, 0, (8, 6)), planes=3)
    frames[:, 2] = 0
    steady, result = nt.stabilize_video(frames, axes="TZYX"), nt.restore(frames, axes="TZYX", preset="fast")
    np.testing.assert_allclose(steady.shifts[:, 2], steady.shifts[:, 0], atol=0.3)
    assert (result.image.shape, result.image[2].any()) == ((3, *SIZE), False)
