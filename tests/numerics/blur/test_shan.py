import numpy as np
import pytest
from recordings import noisy, rms, scene
from scipy import ndimage

from napari_turbulence.numerics.blur import shan


def gaussian(sigma_y, sigma_x):
    y, x = np.indices((9, 9)) - 4
    kernel = np.exp(-((y / sigma_y) ** 2 + (x / sigma_x) ** 2) / 2)
    return (kernel / kernel.sum()).astype(np.float32)


@pytest.mark.parametrize("stiffness", [0.2, 1, 20])
def test_the_slope_step_finds_the_minimum_that_a_search_does(stiffness):
    wanted, trials = np.linspace(-30, 30, 61), np.linspace(-31, 31, 6201)[:, None]

    def cost(slopes):
        return shan.gradient_penalty(slopes) + stiffness * (slopes - wanted) ** 2

    assert (cost(shan.shrink_gradient(wanted, stiffness)) <= cost(trials).min(axis=0) + 1e-2).all()


@pytest.mark.parametrize("widths", [(1.4, 1.4), (0.7, 1.8), (1.8, 0.7)])
def test_a_known_kernel_comes_back(widths):
    truth = gaussian(*widths)
    found = shan.estimate_psf(noisy(ndimage.convolve(scene(160, 160), truth), 0.002), 9)
    assert found.min() >= 0
    assert found.sum() == pytest.approx(1)
    assert np.linalg.norm(found - truth) < 0.3 * np.linalg.norm(truth)


def test_a_lopsided_kernel_is_undone_and_not_its_mirror_image():
    kernel = np.zeros((5, 5), np.float32)
    kernel[2, 2], kernel[2, 4], kernel[3, 2] = 0.5, 0.3, 0.2
    blurred = ndimage.convolve(scene(), kernel)
    assert rms(shan.restore_latent_image(blurred, kernel) - scene()) < 0.3 * rms(blurred - scene())
