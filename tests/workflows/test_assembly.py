"""Assembly of time windows into a series."""

import numpy as np
import pytest
from drifting_scenes import random_scene, random_shifts, shifted_frames
from recordings import disc, noisy, rms

import napari_turbulence as nt
from napari_turbulence.stacks.info import Info


def test_pixels_unobserved_in_a_time_window_are_nan_or_filled_from_another():
    frames = noisy([disc(36, 16 + 2 * index, 10) for index in range(30)], 0.004)
    series = nt.restore(frames, window=10, preset="fast", edges="nan").image
    # The frames of the first time window lie 10 to 28 pixels to the left of the middle one.
    assert np.flatnonzero(np.isnan(series[0]).all(axis=0)).tolist() == list(range(10))
    assert np.isfinite(series[1]).all()
    completed = nt.restore(frames, window=10, preset="fast")
    np.testing.assert_array_equal(completed.image[0], np.hstack([series[1, :, :10], series[0, :, 10:]]))
    assert not completed.coverage[0, :, :10].any()
    assert any("out of view" in note for note in completed.notes)


def test_time_windows_share_one_geometry_and_are_written_as_a_stack(tmp_path):
    spot = np.pad(disc(48, 60, 5, (96, 120)), 44)
    depths, shifts = np.repeat([0, 0.2, 0.4], 8), random_shifts(24, 0, (10, 16))
    frames = noisy(shifted_frames([random_scene(0) - depth * spot for depth in depths], shifts), 0.004)
    series = nt.restore(nt.read(frames).with_info(Info(interval=0.5)), window=8)
    assert (series.axes, len(series.indices)) == ("TYX", 3)
    for window, selected in enumerate(series.indices):
        assert set(selected) <= set(range(8 * window, 8 * window + 8))
    assert rms((series.image[0] - series.image[2])[14:40, 14:-14]) < 0.012
    assert np.diff(series.image[:, 46:51, 58:63].mean(axis=(1, 2))) == pytest.approx([-0.15] * 2, abs=0.03)
    nt.write(tmp_path / "a.tif", series)
    assert (nt.read(tmp_path / "a.tif").shape, nt.read(tmp_path / "a.tif").info.interval) == ((3, 96, 120), 4)
    # These time windows straddle the changes.
    with pytest.warns(nt.TurbulenceWarning, match="changes slowly"):
        assert len(nt.restore(frames, window=8, window_step=4, preset="fast").image) == 5
