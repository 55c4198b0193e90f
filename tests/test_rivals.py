"""The benchmarks are fair only if our readings of the other methods work."""

import numpy as np
import pytest
from baselines import near_diffraction_limited, sharpest_patches, two_stage
from bspline import Registration
from cases import Case, score
from recordings import noisy, psnr, rms, scene, texture, wave
from scipy import ndimage

from napari_turbulence.numerics.motion.warping import pull


@pytest.mark.parametrize("symmetric", [False, True])
def test_b_splines_recover_a_known_warp(symmetric):
    moving, field = texture(96, 112), wave((96, 112))
    assert rms((Registration(pull(moving, field)).field(moving, symmetric) - field)[10:-10, 10:-10]) < 0.25


@pytest.mark.parametrize("method", [two_stage, near_diffraction_limited])
def test_waves_that_average_to_nothing_are_undone(method):
    truth, soft = scene(), ndimage.gaussian_filter(scene(), 0.9)
    frames = noisy([pull(soft, wave(truth.shape, 1.5, n * np.pi / 6)) for n in range(12)], 0.003)
    assert psnr(method(frames), truth) > psnr(frames.mean(axis=0), truth) + 2


def test_each_patch_comes_from_the_frame_that_is_sharp_there():
    fine = texture(grain=0.4)
    frames = np.array([ndimage.gaussian_filter(fine, 0.9)] * 4)
    frames[1, :, :40], frames[2, :, 40:] = fine[:, :40], fine[:, 40:]
    assert rms(sharpest_patches(frames) - fine) < 0.4 * rms(frames.mean(axis=0) - fine)


def test_a_chart_is_scored_after_an_affine_fit():
    truth = texture(96, 96, grain=2)
    larger = ndimage.affine_transform(truth, np.diag([0.97, 0.98]), (1.4, 1), mode="nearest")
    case = Case("chart", truth[None], truth, np.ones(truth.shape, bool))
    assert score(larger, case)[0] < 35 < 45 < score(larger, case._replace(is_chart=True))[0]
