import numpy as np
import pytest
from recordings import noisy, rms, texture, wave
from scipy import ndimage
from warped_scenes import INNER, TRUTH, waving

import napari_turbulence as nt
from napari_turbulence.alignment import dense_flow
from napari_turbulence.alignment.consensus import _survey_indices


def test_the_number_of_flows_is_linear_in_the_frames(monkeypatch):
    measured, measure = [], dense_flow._FlowRegistration.estimate
    monkeypatch.setattr(
        dense_flow._FlowRegistration, "estimate", lambda *args, **kwargs: measured.append(1) or measure(*args, **kwargs)
    )
    nt.stabilize_internal(waving(40), survey=10, passes=2)
    assert 40 <= len(measured) <= 50


def test_the_survey_takes_the_sharpest_frame_of_each_stretch_of_time():
    softness = [9, 8, 7, 1, 2, 3, 6, 4, 5]
    pool = nt.prepare([ndimage.gaussian_filter(texture(), 0.5 + width / 8) for width in softness]).frames
    assert _survey_indices(pool, 3).tolist() == [2, 3, 7]
    assert _survey_indices(pool, 100).tolist() == list(range(9))


@pytest.mark.parametrize("wild", [(1, 7), (13, 22)])
def test_a_few_wild_frames_among_calm_ones_are_followed_too(wild):
    sizes = [4 if n in wild else 0.1 for n in range(30)]
    fields = np.array([wave(TRUTH.shape, size, 2.4 * n) for n, size in enumerate(sizes)])
    frames = noisy(nt.warp(np.array([TRUTH] * 30), fields))
    for stack in frames, nt.prepare(frames, drop_bad=False, drift=False).frames:
        stable = np.asarray(nt.stabilize_internal(stack).frames)
        assert rms((stable[list(wild)] - TRUTH)[INNER]) < 0.25 * rms((frames[list(wild)] - TRUTH)[INNER])
