"""Gain and offset normalization."""

import numpy as np
import pytest
from recordings import noisy, rms, scene

import napari_turbulence as nt
from napari_turbulence.stages.prepare.normalization import estimate_gain_and_offset
from napari_turbulence.stages.prepare.statistics import FrameStatistics


def static_frames(count=8, sigma=0.002):
    return noisy([scene()] * count, sigma)


@pytest.mark.parametrize("change", [np.multiply, np.add])
def test_gain_and_offset_changes_are_normalized_and_cause_no_shifts(change):
    prepared = nt.prepare(change(static_frames(), np.linspace(0.6, 1.4, 8, dtype=np.float32)[:, None, None]))
    assert not prepared.shifts.any()
    assert rms(prepared.frames[0] - prepared.frames[7]) < 0.006


def frame_statistics(gains, offsets):
    """The statistics of the frames ``gain * reference + offset``, for a reference with a mean of 0.5."""
    unused = FrameStatistics(*[None] * len(FrameStatistics._fields))
    return unused._replace(brightness=0.5 * (np.array(gains) - 1) + offsets, contrast=np.array(gains))


def test_brightness_that_changes_with_the_contrast_is_corrected_by_a_gain():
    gains, offsets = estimate_gain_and_offset(frame_statistics([0.5, 1, 1.5], 0), reference_mean=0.5)
    np.testing.assert_allclose(gains, [2, 1, 2 / 3])
    np.testing.assert_allclose(offsets, 0, atol=1e-12)


def test_brightness_that_changes_alone_is_corrected_by_an_offset():
    gains, offsets = estimate_gain_and_offset(frame_statistics([1, 1, 1], [-0.1, 0, 0.1]), reference_mean=0.5)
    np.testing.assert_allclose(gains, 1)
    np.testing.assert_allclose(offsets, [0.1, 0, -0.1], atol=1e-12)


def test_gain_of_a_nearly_dark_frame_is_limited_to_10():
    gains, _ = estimate_gain_and_offset(frame_statistics([0.01, 1, 1.99], 0), reference_mean=0.5)
    assert gains[0] == pytest.approx(10)


def test_negligible_changes_are_not_corrected():
    assert estimate_gain_and_offset(frame_statistics([0.999, 1, 1.001], 0), reference_mean=0.5) is None
