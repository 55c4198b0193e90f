from functools import partial

import numpy as np
import pytest
from recordings import disc, noisy, rms, scene
from scipy import ndimage

from napari_turbulence.numerics.blur.deconvolution import deconvolve
from napari_turbulence.numerics.spectra import psf_to_otf

GAUSSIAN_PSF = ndimage.gaussian_filter(np.pad([[1.0]], 6), 1.5).astype(np.float32)


def blur_and_deconvolve(truth, psf=GAUSSIAN_PSF, noise_std=0.005, **options):
    blurred = noisy(ndimage.convolve(truth, psf), noise_std)
    noise = noisy(np.zeros_like(truth), noise_std, seed=1)
    usable = np.ones(truth.shape, bool)
    restored = deconvolve(blurred[None], noise[None], usable, np.s_[:, :], partial(psf_to_otf, psf), 16, **options)
    return blurred, restored[0]


@pytest.mark.parametrize("linear", [True, False])
def test_a_known_blur_is_reduced_and_the_flux_is_kept(linear):
    blurred, restored = blur_and_deconvolve(scene(), linear=linear)
    assert rms(restored - scene()) < 0.75 * rms(blurred - scene())
    assert restored.mean() == pytest.approx(scene().mean(), rel=0.005)


def test_an_asymmetric_psf_is_inverted_and_not_its_mirror_image():
    psf = np.array([[0, 0, 0], [0, 0.6, 0.3], [0, 0.1, 0]], np.float32)
    blurred, restored = blur_and_deconvolve(scene(), psf, noise_std=0.001)
    assert rms(restored - scene()) < 0.3 * rms(blurred - scene())


def test_total_variation_restores_a_limb_better_than_the_wiener_filter():
    truth = disc(36, 48, 20)
    _, wiener = blur_and_deconvolve(truth, linear=True)
    _, total_variation = blur_and_deconvolve(truth)
    assert rms(total_variation - truth) < 0.9 * rms(wiener - truth)
