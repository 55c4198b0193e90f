import numpy as np
import pytest
from drifting_scenes import filmed, ground, path
from recordings import disc, noisy, rms

import napari_turbulence as nt
from napari_turbulence.stacks.info import Info


def test_what_no_frame_of_a_stretch_saw_comes_from_another_or_is_missing():
    frames = noisy([disc(36, 16 + 2 * at, 10) for at in range(30)], 0.004)
    series = nt.restore(frames, window=10, preset="fast", edges="nan").image
    # The frames of the first stretch lie 10 to 28 pixels to the left of the middle one.
    assert np.flatnonzero(np.isnan(series[0]).all(axis=0)).tolist() == list(range(10))
    assert np.isfinite(series[1]).all()
    completed = nt.restore(frames, window=10, preset="fast")
    np.testing.assert_array_equal(completed.image[0], np.hstack([series[1, :, :10], series[0, :, 10:]]))
    assert not completed.coverage[0, :, :10].any()
    assert any("out of view" in note for note in completed.notes)


def test_a_series_shows_each_stretch_in_one_geometry_and_is_a_stack_on_disk(tmp_path):
    spot = np.pad(disc(48, 60, 5, (96, 120)), 44)
    depths, moves = np.repeat([0, 0.2, 0.4], 8), path(24, 0, (10, 16))
    frames = noisy(filmed([ground(0) - depth * spot for depth in depths], moves), 0.004)
    series = nt.restore(nt.read(frames).with_info(Info(interval=0.5)), window=8)
    assert (series.axes, [set(own) <= set(range(8 * n, 8 * n + 8)) for n, own in enumerate(series.indices)]) == (
        "TYX",
        [True] * 3,
    )
    assert rms((series.image[0] - series.image[2])[14:40, 14:-14]) < 0.012
    assert np.diff(series.image[:, 46:51, 58:63].mean(axis=(1, 2))) == pytest.approx([-0.15] * 2, abs=0.03)
    nt.write(tmp_path / "a.tif", series)
    assert (nt.read(tmp_path / "a.tif").shape, nt.read(tmp_path / "a.tif").info.interval) == ((3, 96, 120), 4)
    # These stretches straddle the changes.
    with pytest.warns(nt.TurbulenceWarning, match="changes slowly"):
        assert len(nt.restore(frames, window=8, window_step=4, preset="fast").image) == 5
