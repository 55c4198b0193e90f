"""Cropping, missing data and the noise estimate in Prepare."""

import numpy as np
import pytest
from recordings import noisy, scene, texture

import napari_turbulence as nt
from napari_turbulence.numerics.camera.mosaic import demosaic


def static_frames(count=8, sigma=0.002):
    return noisy([scene()] * count, sigma)


def test_frame_range_and_roi_crop_the_recording():
    frames = static_frames()
    prepared = nt.prepare(frames, frame_range=(2, 6), roi=(10, 20, 50, 500))
    np.testing.assert_array_equal(prepared.indices, [2, 3, 4, 5])
    np.testing.assert_array_equal(prepared.frames, frames[2:6, 10:50, 20:])


@pytest.mark.parametrize("options", [{"frame_range": (7, 99)}, {"roi": (70, 0, 75, 50)}, {"motion_channel": 1}])
def test_out_of_range_frames_roi_or_channel_are_refused(options):
    with pytest.raises(nt.InputError, match=r"range|region|channel"):
        nt.prepare(static_frames(), **options)


def test_missing_data_does_not_spread():
    frames = static_frames()
    frames[2, 30, 40] = np.nan
    assert np.argwhere(np.isnan(nt.prepare(frames).frames)).tolist() == [[2, 30, 40]]


def test_blank_recording_is_refused():
    with pytest.raises(nt.InputError, match="blank"):
        nt.prepare(np.ones((5, 20, 20)))


def test_noise_estimate_of_demosaiced_frames_is_that_of_the_raw_frames():
    raw = noisy(np.broadcast_to(texture(96, 96, grain=5), (4, 96, 96)), 0.02).astype(np.float32)
    analysis = nt.prepare(np.array([demosaic(frame, "RGGB") for frame in raw])).frames.analysis
    assert analysis.scale.noise * analysis.levels[1] == pytest.approx(0.02, rel=0.35)
