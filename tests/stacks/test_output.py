"""The output formats of stabilized frames, for a known translation."""

import cv2
import numpy as np
import pytest

from napari_turbulence.stacks.fields import as_fields
from napari_turbulence.stacks.inputs import as_planes
from napari_turbulence.stacks.output import OutputFormat, OutputFrames

RECORDING = np.random.default_rng(0).integers(0, 1000, (3, 16, 20), np.uint16)


def output_frames(recording=RECORDING, dx=2, **output_format):
    """Pixel (y, x) of the output is pixel (y, x + dx) of the recording."""
    (frames,) = as_planes(recording)
    fields = as_fields(np.broadcast_to(np.float32([0, dx]), (*recording.shape, 2)))
    return OutputFrames(frames.warp(fields), OutputFormat(**output_format))


def test_default_format_gives_the_pixels_of_the_frames_and_repeats_the_edge():
    output = output_frames()
    np.testing.assert_array_equal(np.asarray(output), np.asarray(output.frames), strict=True)
    np.testing.assert_allclose(output, RECORDING[..., [*range(2, 20), 19, 19]], atol=1e-3)


def test_pixels_outside_the_field_of_view_can_be_nan():
    output = np.asarray(output_frames(nan_outside=True))
    assert np.isnan(output[..., 18:]).all()
    np.testing.assert_allclose(output[..., :18], RECORDING[..., 2:], atol=1e-3)


def test_crop_sets_the_shape_and_the_pixels():
    output = output_frames(crop=(1, 3, 11, 15))
    assert output.shape == (3, 10, 12)
    np.testing.assert_allclose(output, RECORDING[:, 1:11, 5:17], atol=1e-3)


@pytest.mark.parametrize(
    ("recorded", "nan_outside", "expected"),
    [(np.uint16, False, np.uint16), (np.uint16, True, np.float32), (np.int32, False, np.float32)],
)
def test_nearest_neighbour_keeps_the_values_and_if_possible_their_type(recorded, nan_outside, expected):
    output = output_frames(RECORDING.astype(recorded), 2.25, interpolation=cv2.INTER_NEAREST, nan_outside=nan_outside)
    assert output.dtype == output[0].dtype == expected
    np.testing.assert_array_equal(output[0][:, :16], RECORDING[0, :, 2:18])
