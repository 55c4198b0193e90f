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


def test_a_sharp_image_is_left_as_it_is():
    sharp = scene(160, 160)
    assert rms(shan.restore_latent_image(sharp, shan.estimate_psf(sharp, 7)) - sharp) < 0.005


@pytest.mark.parametrize("seed", range(3))
def test_a_blur_wider_than_the_kernel_leaves_no_ghost_line_beside_an_edge(seed):
    bar = np.full((128, 128), 0.8, np.float32)
    bar[30:, 50:78] = 0.1
    core, halo = (ndimage.gaussian_filter(bar, sigma) for sigma in (1.3, 3))
    blurred = noisy((core + halo) / 2, 0.002, seed)
    profile = shan.restore_latent_image(blurred, shan.estimate_psf(blurred, 7))[50:110, 78:100].mean(axis=0)
    dips = np.maximum.accumulate(profile) - profile
    assert dips.max() < 0.005


def test_the_prior_grows_with_the_noise():
    psf = gaussian_psf(1.4, 1.4)
    blurred = noisy(ndimage.convolve(scene(), psf), 0.03)
    with_noise, without = (rms(shan.restore_latent_image(blurred, psf, sigma) - scene()) for sigma in (0.03, 0))
    assert with_noise < rms(blurred - scene()) < without
