import numpy as np
import pytest
from recordings import ORANGE, noisy, psnr, rms, scene
from scipy import ndimage

import napari_turbulence as nt
from napari_turbulence.numerics.blur.ringing import ringing_free_fraction, suppress_overshoot

TRUTH = scene(160, 160)
each_method = pytest.mark.parametrize("method", ["measured", "wiener", "shan"])


def soft(picture=TRUTH, sigma=1.5):
    return noisy(ndimage.gaussian_filter(picture, sigma), 0.002)


def width_of(kernel):
    """That of the Gaussian with the same peak."""
    return 1 / np.sqrt(2 * np.pi * kernel.max())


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


def test_a_plain_sky_loses_the_line_beside_a_post_and_keeps_a_star():
    truth = np.ones((120, 160), np.float32)
    truth[:, 70:90], truth[30, 30] = 0, 3
    blurred = ndimage.gaussian_filter(truth, 1.5)
    overdone = blurred + 3 * (blurred - ndimage.gaussian_filter(blurred, 2))
    calm = suppress_overshoot(blurred[None], overdone[None], np.zeros((1, 32, 32), np.float32), 3.5)[0]
    assert overdone[80].max() > 1.2
    assert calm[80].max() < 1.01
    assert calm[30, 30] == pytest.approx(overdone[30, 30], abs=0.01)


def test_sharpening_is_held_back_to_where_its_line_would_show():
    blurred = ndimage.gaussian_filter(np.float32(np.indices((96, 96))[1] > 47.5), 1.5)
    detail = blurred - ndimage.gaussian_filter(blurred, 2)
    assert ringing_free_fraction(blurred, blurred + 0.5 * detail, 3.5) == 1
    share = ringing_free_fraction(blurred, blurred + 4 * detail, 3.5)
    assert (blurred + share * 4 * detail).max() == pytest.approx(1.06, abs=0.015)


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


@pytest.mark.parametrize(("option", "period"), [("sharpen_fine", 3), ("sharpen_medium", 10), ("sharpen_coarse", 24)])
def test_each_slider_lifts_its_own_scale_most(option, period):
    def gain(length):
        waves = np.cos(2 * np.pi * np.arange(240) / length) * np.ones((16, 1), np.float32)
        return nt.deblur(waves, deconvolution="none", **{option: 1}).image.std() / waves.std()

    assert max((3, 10, 24), key=gain) == period
    assert gain(period) > 1.4


def test_colour_balance_makes_the_target_grey_and_leaves_the_sky():
    planet = (np.hypot(*np.indices((64, 64)) - 32) < 20)[..., None] * ORANGE * 100 + 10
    balanced = nt.deblur(planet, deconvolution="none", colour_balance=True).image
    np.testing.assert_allclose(balanced[[32, 0], [32, 0]], [[10 + 100 * ORANGE.mean()] * 3, [10] * 3], rtol=1e-4)


def test_crops_that_differ_by_a_pixel_are_sharpened_alike():
    first, second = (nt.deblur(soft()[at : 156 + at, at : 156 + at]).blur["width"] for at in (0, 2))
    assert first == pytest.approx(second, rel=0.1)
