"""Alignment of frames to their own mean geometry."""

import numpy as np
import pytest
from recordings import noisy, rms, texture, wave
from scipy import ndimage
from warped_scenes import INNER, TRUTH, warped_frames

import napari_turbulence as nt
from napari_turbulence.alignment import dense_flow
from napari_turbulence.alignment.consensus import _survey_indices


def test_number_of_flow_estimates_is_linear_in_the_number_of_frames(monkeypatch):
    calls, estimate = [], dense_flow._FlowRegistration.estimate
    monkeypatch.setattr(
        dense_flow._FlowRegistration, "estimate", lambda *args, **kwargs: calls.append(1) or estimate(*args, **kwargs)
    )
    nt.stabilize_internal(warped_frames(40), survey=10, passes=2)
    assert 40 <= len(calls) <= 50


def test_survey_takes_the_sharpest_frame_of_each_time_window():
    blur_levels = [9, 8, 7, 1, 2, 3, 6, 4, 5]
    pool = nt.prepare([ndimage.gaussian_filter(texture(), 0.5 + width / 8) for width in blur_levels]).frames
    assert _survey_indices(pool, 3).tolist() == [2, 3, 7]
    assert _survey_indices(pool, 100).tolist() == list(range(9))


@pytest.mark.parametrize("outliers", [(1, 7), (13, 22)])
def test_few_strongly_distorted_frames_among_mild_ones_are_aligned(outliers):
    amplitudes = [4 if n in outliers else 0.1 for n in range(30)]
    fields = np.array([wave(TRUTH.shape, amplitude, 2.4 * n) for n, amplitude in enumerate(amplitudes)])
    frames = noisy(nt.warp(np.array([TRUTH] * 30), fields))
    for stack in frames, nt.prepare(frames, drop_bad=False, drift=False).frames:
        stable = np.asarray(nt.stabilize_internal(stack).frames)
        assert rms((stable[list(outliers)] - TRUTH)[INNER]) < 0.25 * rms((frames[list(outliers)] - TRUTH)[INNER])
