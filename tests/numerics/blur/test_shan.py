import numpy as np
import pytest
from recordings import noisy, rms, scene
from scipy import ndimage

from napari_turbulence.numerics.blur import shan


def gaussian_psf(sigma_y, sigma_x):
    y, x = np.indices((9, 9)) - 4
    psf = np.exp(-((y / sigma_y) ** 2 + (x / sigma_x) ** 2) / 2)
    return (psf / psf.sum()).astype(np.float32)


@pytest.mark.parametrize("weight", [0.2, 1, 20])
def test_the_proximal_operator_matches_a_grid_search(weight):
    targets = np.linspace(-30, 30, 61)
    grid = np.linspace(-31, 31, 6201)[:, None]

    def cost(gradients):
        return shan.gradient_penalty(gradients) + weight * (gradients - targets) ** 2

    assert (cost(shan.shrink_gradient(targets, weight)) <= cost(grid).min(axis=0) + 1e-2).all()


@pytest.mark.parametrize("sigmas", [(1.4, 1.4), (0.7, 1.8), (1.8, 0.7)])
def test_a_known_psf_is_recovered(sigmas):
    truth = gaussian_psf(*sigmas)
    estimate = shan.estimate_psf(noisy(ndimage.convolve(scene(160, 160), truth), 0.002), 9)
    assert estimate.min() >= 0
    assert estimate.sum() == pytest.approx(1)
    assert np.linalg.norm(estimate - truth) < 0.3 * np.linalg.norm(truth)


def test_a_blank_image_gives_the_delta_function():
    psf = shan.estimate_psf(np.zeros((32, 32), np.float32), 5)
    assert psf[2, 2] == psf.sum() == 1


def test_an_asymmetric_psf_is_inverted_and_not_its_mirror_image():
    psf = np.zeros((5, 5), np.float32)
    psf[2, 2], psf[2, 4], psf[3, 2] = 0.5, 0.3, 0.2
    blurred = ndimage.convolve(scene(), psf)
    assert rms(shan.restore_latent_image(blurred, psf) - scene()) < 0.3 * rms(blurred - scene())
