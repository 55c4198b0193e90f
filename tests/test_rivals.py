"""The benchmarks are fair only if our implementations of the baseline methods work."""

import numpy as np
import pytest
from baselines import fuse_sharpest_patches, near_diffraction_limited, two_stage
from bspline import BSplineRegistration
from cases import Case, score
from recordings import noisy, psnr, rms, scene, texture, wave
from scipy import ndimage

from napari_turbulence.numerics.motion.warping import warp_image


@pytest.mark.parametrize("symmetric", [False, True])
def test_bspline_registration_recovers_a_known_field(symmetric):
    moving_image = texture(96, 112)
    field = wave((96, 112))
    estimated = BSplineRegistration(warp_image(moving_image, field)).estimate_field(moving_image, symmetric)
    assert rms((estimated - field)[10:-10, 10:-10]) < 0.25


@pytest.mark.parametrize("method", [two_stage, near_diffraction_limited])
def test_zero_mean_distortion_is_removed(method):
    truth = scene()
    blurred = ndimage.gaussian_filter(truth, 0.9)
    frames = noisy([warp_image(blurred, wave(truth.shape, 1.5, n * np.pi / 6)) for n in range(12)], 0.003)
    assert psnr(method(frames), truth) > psnr(frames.mean(axis=0), truth) + 2


def test_patch_fusion_takes_each_region_from_the_frame_that_is_sharp_there():
    sharp = texture(grain=0.4)
    frames = np.array([ndimage.gaussian_filter(sharp, 0.9)] * 4)
    frames[1, :, :40] = sharp[:, :40]
    frames[2, :, 40:] = sharp[:, 40:]
    assert rms(fuse_sharpest_patches(frames) - sharp) < 0.4 * rms(frames.mean(axis=0) - sharp)


def test_a_chart_is_scored_after_an_affine_fit():
    truth = texture(96, 96, grain=2)
    magnified = ndimage.affine_transform(truth, np.diag([0.97, 0.98]), (1.4, 1), mode="nearest")
    case = Case("chart", truth[None], truth, np.ones(truth.shape, bool))
    assert score(magnified, case)[0] < 35 < 45 < score(magnified, case._replace(is_chart=True))[0]
