"""What Deblur guarantees whichever deconvolution method is used."""

from dataclasses import replace

import numpy as np
import pytest
from drifting_scenes import (
    drifting_recording,
)
from recordings import ORANGE, noisy, psnr, rms, scene
from scipy import ndimage

import napari_turbulence as nt

TRUTH = scene(160, 160)
each_method = pytest.mark.parametrize("method", ["measured", "wiener", "shan"])


def blurred_image(image=TRUTH, sigma=1.5):
    return noisy(ndimage.gaussian_filter(image, sigma), 0.002)


def equivalent_gaussian_sigma(kernel):
    """The sigma of the Gaussian PSF with the same peak."""
    return 1 / np.sqrt(2 * np.pi * kernel.max())


def test_flux_is_conserved_when_a_fallback_region_is_not_deconvolved():
    fused = nt.fuse(noisy([ndimage.gaussian_filter(scene(), 1.5)] * 4, 0.002))
    is_stacked = np.indices(fused.low_rank.shape)[1] < 40
    sharp = nt.deblur(fused.low_rank, evidence=replace(fused.evidence, is_stacked=is_stacked)).image
    assert rms((sharp - fused.low_rank)[:, :36]) > 0.002
    assert np.ptp((sharp - fused.low_rank)[:, 50:]) < 1e-6
    assert sharp.mean(dtype=float) == pytest.approx(fused.low_rank.mean(dtype=float), rel=1e-6)


def test_only_a_given_psf_is_deconvolved_from_an_image_that_fell_back_entirely():
    fused = nt.fuse(drifting_recording(0, 14, 0.1)[0])
    all_fallback = replace(fused.evidence, is_stacked=np.zeros_like(fused.evidence.is_stacked))
    psf = np.outer(*[[1, 4, 6, 4, 1]] * 2)
    np.testing.assert_array_equal(nt.deblur(fused.low_rank, evidence=all_fallback).image, fused.low_rank)
    given, default = (nt.deblur(fused.low_rank, psf=psf, evidence=one).image for one in (all_fallback, fused.evidence))
    np.testing.assert_array_equal(given, default)


@each_method
def test_unknown_blur_is_estimated_and_removed_and_flux_is_conserved(method):
    result = nt.deblur(blurred_image(), deconvolution=method)
    assert psnr(result.image, TRUTH) > psnr(blurred_image(), TRUTH) + 1.5
    assert equivalent_gaussian_sigma(result.kernel) == pytest.approx(1.5, rel=0.3)
    assert result.kernel.sum() == pytest.approx(1)
    assert result.image.mean() == pytest.approx(blurred_image().mean(), rel=1e-3)


@each_method
def test_given_psf_is_only_normalized_and_is_deconvolved(method):
    psf = np.zeros((5, 5), np.float32)
    psf[2, 2], psf[2, 4], psf[1, 2] = 5, 3, 2
    blurred = noisy(ndimage.convolve(TRUTH, psf / 10), 0.002)
    result = nt.deblur(blurred, psf=psf, deconvolution=method)
    np.testing.assert_allclose(result.kernel, psf / 10)
    assert rms(result.image - TRUTH) < 0.4 * rms(blurred - TRUTH)


def test_sharp_image_is_almost_unchanged():
    assert psnr(nt.deblur(TRUTH).image, TRUTH) > 40


def test_limb_and_star_do_not_ring():
    distance = np.hypot(*np.indices((128, 128)) - 64)
    truth = 0.05 + 0.8 * (distance < 30).astype(np.float32)
    truth[20, 20] = 3
    result = nt.deblur(blurred_image(truth)).image
    assert result.min() > 0.04
    assert result[distance < 30].max() < 0.85 * 1.06
    assert result[20, 20] > 1.25 * blurred_image(truth)[20, 20]


def test_opposite_borders_do_not_wrap_around():
    truth = TRUTH + np.linspace(0, 2, 160, dtype=np.float32)
    border = np.s_[:, [0, 1, 2, -3, -2, -1]]
    assert rms((nt.deblur(blurred_image(truth)).image - truth)[border]) < 1.1 * rms(
        (blurred_image(truth) - truth)[border]
    )


def test_deconvolution_adds_no_colour_fringes():
    result = nt.deblur(blurred_image()[..., None] * ORANGE).image
    assert np.abs(result - result[..., :1] * ORANGE).max() < 0.02


def test_with_strength_equals_a_run_at_that_strength():
    result = nt.deblur(blurred_image())
    np.testing.assert_array_equal(result.with_strength(0).image, blurred_image())
    np.testing.assert_array_equal(result.with_strength(1.5).image, nt.deblur(blurred_image(), strength=1.5).image)


def test_detail_is_added_with_weight_beta():
    detail = noisy(0 * TRUTH)
    np.testing.assert_allclose(nt.deblur(TRUTH, detail, deconvolution="none", beta=0.4).image, TRUTH + 0.4 * detail)


@each_method
def test_missing_data_does_not_spread(method):
    image = blurred_image()
    image[50:55, 60] = np.nan
    np.testing.assert_array_equal(np.isnan(nt.deblur(image, deconvolution=method).image), np.isnan(image))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"psf": np.zeros((3, 3))}, "positive sum"),
        ({"psf": np.ones((200, 200))}, "larger than the image"),
        ({"detail": np.ones((9, 9))}, "detail layer is shaped"),
    ],
)
def test_invalid_input_is_refused_with_its_cause(given, message):
    with pytest.raises(nt.InputError, match=message):
        nt.deblur(TRUTH, **given)
