import numpy as np
from recordings import noisy, rms
from scipy import ndimage

from napari_turbulence.numerics.blur.l0_gradient import deconvolve_l0


def test_a_blurred_piecewise_constant_image_regains_its_edges():
    truth = np.full((48, 48), 0.2, np.float32)
    truth[12:36, 16:32] = 0.8
    otf = ndimage.fourier_gaussian(np.ones((48, 25)), 1.5, n=48)
    blurred = noisy(np.fft.irfft2(np.fft.rfft2(truth) * otf), 0.002)
    latent = np.fft.irfft2(deconvolve_l0(np.fft.rfft2(blurred), otf, truth.shape))
    # The weight that suppresses a faint stack's noise leaves one intermediate pixel on each side of a step.
    is_flat = ndimage.morphological_gradient(truth, size=3) == 0
    assert rms((latent - truth)[is_flat]) < 0.5 * rms((blurred - truth)[is_flat])
    assert rms(latent - truth) < 0.8 * rms(blurred - truth)
