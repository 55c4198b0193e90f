from dataclasses import replace

import numpy as np
import pytest
from drifting_scenes import (
    drifting,
)
from recordings import ORANGE, noisy, psnr, rms, scene
from scipy import ndimage

import napari_turbulence as nt

TRUTH = scene(160, 160)
each_method = pytest.mark.parametrize("method", ["measured", "wiener", "shan"])


def soft(picture=TRUTH, sigma=1.5):
    return noisy(ndimage.gaussian_filter(picture, sigma), 0.002)


def width_of(kernel):
    """That of the Gaussian with the same peak."""
    return 1 / np.sqrt(2 * np.pi * kernel.max())


def test_the_flux_is_kept_though_a_movers_trace_is_left_unsharpened():
    fused = nt.fuse(noisy([ndimage.gaussian_filter(scene(), 1.5)] * 4, 0.002))
    is_fused = np.indices(fused.low_rank.shape)[1] < 40
    sharp = nt.deblur(fused.low_rank, evidence=replace(fused.evidence, is_stacked=is_fused)).image
    assert rms((sharp - fused.low_rank)[:, :36]) > 0.002
    assert np.ptp((sharp - fused.low_rank)[:, 50:]) < 1e-6
    assert sharp.mean(dtype=float) == pytest.approx(fused.low_rank.mean(dtype=float), rel=1e-6)


def test_a_given_psf_is_removed_even_from_a_picture_that_fell_back_whole():
    fused = nt.fuse(drifting(0, 14, 0.1)[0])
    fallen = replace(fused.evidence, is_stacked=np.zeros_like(fused.evidence._is_fused))
    psf = np.outer(*[[1, 4, 6, 4, 1]] * 2)
    np.testing.assert_array_equal(nt.deblur(fused.low_rank, evidence=fallen).image, fused.low_rank)
    given, usual = (nt.deblur(fused.low_rank, psf=psf, evidence=one).image for one in (fallen, fused.evidence))
    np.testing.assert_array_equal(given, usual)


@each_method
def test_an_unknown_blur_is_measured_and_removed_and_the_flux_kept(method):
    result = nt.deblur(soft(), deconvolution=method)
    assert psnr(result.image, TRUTH) > psnr(soft(), TRUTH) + 1.5
    assert width_of(result.kernel) == pytest.approx(1.5, rel=0.3)
    assert result.kernel.sum() == pytest.approx(1)
    assert result.image.mean() == pytest.approx(soft().mean(), rel=1e-3)


@each_method
def test_a_given_psf_is_used_as_it_is(method):
    psf = np.zeros((5, 5), np.float32)
    psf[2, 2], psf[2, 4], psf[1, 2] = 5, 3, 2
    blurred = noisy(ndimage.convolve(TRUTH, psf / 10), 0.002)
    result = nt.deblur(blurred, psf=psf, deconvolution=method)
    np.testing.assert_allclose(result.kernel, psf / 10)
    assert rms(result.image - TRUTH) < 0.4 * rms(blurred - TRUTH)


def test_a_sharp_picture_is_left_alone():
    assert psnr(nt.deblur(TRUTH).image, TRUTH) > 40


def test_a_limb_and_a_star_do_not_ring():
    distance = np.hypot(*np.indices((128, 128)) - 64)
    truth = 0.05 + 0.8 * (distance < 30).astype(np.float32)
    truth[20, 20] = 3
    result = nt.deblur(soft(truth)).image
    assert result.min() > 0.04
    assert result[distance < 30].max() < 0.85 * 1.06
    assert result[20, 20] > 1.25 * soft(truth)[20, 20]


def test_opposite_borders_do_not_leak_into_each_other():
    truth = TRUTH + np.linspace(0, 2, 160, dtype=np.float32)
    rim = np.s_[:, [0, 1, 2, -3, -2, -1]]
    assert rms((nt.deblur(soft(truth)).image - truth)[rim]) < 1.1 * rms((soft(truth) - truth)[rim])


def test_colours_gain_no_fringe():
    result = nt.deblur(soft()[..., None] * ORANGE).image
    assert np.abs(result - result[..., :1] * ORANGE).max() < 0.02


def test_strength_scales_the_change_and_needs_no_new_run():
    result = nt.deblur(soft())
    np.testing.assert_array_equal(result.with_strength(0).image, soft())
    np.testing.assert_array_equal(result.with_strength(1.5).image, nt.deblur(soft(), strength=1.5).image)


def test_detail_is_added_with_weight_beta():
    detail = noisy(0 * TRUTH)
    np.testing.assert_allclose(nt.deblur(TRUTH, detail, deconvolution="none", beta=0.4).image, TRUTH + 0.4 * detail)


@each_method
def test_missing_data_does_not_spread(method):
    picture = soft()
    picture[50:55, 60] = np.nan
    np.testing.assert_array_equal(np.isnan(nt.deblur(picture, deconvolution=method).image), np.isnan(picture))


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"psf": np.zeros((3, 3))}, "positive sum"),
        ({"psf": np.ones((200, 200))}, "larger than the image"),
        ({"detail": np.ones((9, 9))}, "detail layer is shaped"),
    ],
)
def test_refusals_name_the_cause(given, words):
    with pytest.raises(nt.InputError, match=words):
        nt.deblur(TRUTH, **given)
