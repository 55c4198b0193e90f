"""Known-answer tests of the shipped network, on a photograph that it was not trained on."""

import numpy as np
import pytest
from recordings import noisy, scene
from scipy import ndimage, signal

from napari_turbulence.numerics.blur.estimation import estimate_mtf
from napari_turbulence.numerics.blur.tiling import FrameTiles, select_tilings

TRUTH = scene(160, 160)
PSF_SIZE = 40
FREQUENCY = np.linspace(0.02, 0.4, 20)


def gaussian_mtf(sigma):
    return np.exp(-2 * (np.pi * sigma * FREQUENCY) ** 2)


def estimate_from_image(image, noise_std=0.002):
    image = noisy(image, noise_std)
    noise = noisy(np.zeros_like(image), noise_std, seed=1)
    return estimate_mtf(image, noise, select_tilings(image))


def estimate_from_frames(frames, upscale=1):
    """With `upscale`, the fused image is that much finer than the frames, and is binned for the estimate."""
    image = frames.mean(axis=0)
    noise = (frames[::2].mean(axis=0) - frames[1::2].mean(axis=0)) / 2
    (tiling,) = select_tilings(image)
    tiles = [FrameTiles(frames[:, *window], frames[:, *window], 1) for window in tiling.windows]
    image, noise = np.kron([image, noise], np.ones((upscale, upscale), np.float32))
    return estimate_mtf(image, noise, [tiling._replace(frames=tiles)])


def speckle_psfs(d_over_r0, count):
    """Short exposures through Kolmogorov turbulence, without tilt, at 2.5 pixels per wavelength / D."""
    rng = np.random.default_rng(0)
    diameter, screen_size = 16, 128
    y, x = np.indices((PSF_SIZE, PSF_SIZE)) - (diameter - 1) / 2
    aperture = np.hypot(y, x) <= diameter / 2
    tilt_modes = [coordinate * aperture / np.linalg.norm(coordinate * aperture) for coordinate in (y, x)]
    frequency = np.hypot(*np.meshgrid(*[np.fft.fftfreq(screen_size, 1 / diameter)] * 2))
    frequency[0, 0] = np.inf
    amplitude = np.sqrt(0.023 * frequency ** (-11 / 3)) * diameter * d_over_r0 ** (5 / 6)
    for _ in range(count):
        screen = np.fft.ifft2(amplitude * np.fft.fft2(rng.standard_normal((screen_size, screen_size)))).real
        phase = screen[:PSF_SIZE, :PSF_SIZE]
        phase = phase - sum(mode * np.sum(mode * phase) for mode in tilt_modes)
        psf = np.abs(np.fft.fft2(aperture * np.exp(1j * phase))) ** 2
        yield np.fft.fftshift(psf / psf.sum())


@pytest.mark.parametrize(("d_over_r0", "upscale"), [(3, 1), (6, 1), (3, 2)])
def test_the_mean_mtf_of_short_exposures_is_recovered_from_their_speckle(d_over_r0, upscale):
    psfs = list(speckle_psfs(d_over_r0, 32))
    padded = np.pad(TRUTH, (19, 20), "symmetric")
    frames = noisy([signal.fftconvolve(padded, psf, "valid") for psf in psfs], 0.005)

    mean_otf = np.fft.fft2(np.fft.ifftshift(np.mean(psfs, axis=0))).real
    cycles = np.fft.fftfreq(PSF_SIZE, 1 / PSF_SIZE)
    radii = np.arange(1, 16)
    expected = ndimage.mean(mean_otf, np.rint(np.hypot(cycles[:, None], cycles)).astype(int), radii)
    estimate = estimate_from_frames(frames, upscale).evaluate(radii / PSF_SIZE / upscale)
    np.testing.assert_allclose(estimate, expected, atol=0.06)


@pytest.mark.parametrize("median_sigma", [1, 2])
def test_a_gaussian_blur_is_recovered_from_frames_that_differ_in_sharpness(median_sigma):
    sigmas = median_sigma * np.exp(np.linspace(-0.4, 0.4, 24))
    frames = noisy([ndimage.gaussian_filter(TRUTH, sigma) for sigma in sigmas], 0.005)
    expected = np.mean([gaussian_mtf(sigma) for sigma in sigmas], axis=0)
    estimate = estimate_from_frames(frames).evaluate(FREQUENCY)
    # Without speckle the network errs towards too little blur, since overestimating it does more harm.
    assert (estimate > expected - 0.03).all()
    assert (estimate < expected + 0.18).all()


def test_sharp_frames_are_found_to_have_almost_no_blur():
    mtf = estimate_from_frames(noisy([TRUTH] * 16))
    assert mtf.evaluate(FREQUENCY).min() > 0.99


@pytest.mark.parametrize("sigma", [1, 1.5, 2.5])
def test_from_a_single_image_more_than_half_of_a_gaussian_blur_is_found_but_never_too_much(sigma):
    # Without frames a soft scene looks like a blurred one, so the estimate is conservative.
    mtf = estimate_from_image(ndimage.gaussian_filter(TRUTH, sigma))
    frequency = np.linspace(0.01, 0.5, 200)
    half_contrast_frequency = frequency[np.argmax(mtf.evaluate(frequency) < 0.5)]
    estimated_sigma = np.sqrt(np.log(2) / 2) / (np.pi * half_contrast_frequency)
    assert 0.5 * sigma < estimated_sigma < 1.1 * sigma
    assert mtf.seeing == {}


def test_the_mtf_falls_monotonically_from_one():
    mtf = estimate_from_image(ndimage.gaussian_filter(TRUTH, 1.5))
    assert mtf.frequency[0] == mtf.log_mtf[0] == 0
    assert (np.diff(mtf.log_mtf) <= 0).all()


def test_a_tiny_image_is_taken_to_have_no_blur():
    mtf = estimate_from_image(ndimage.gaussian_filter(TRUTH[:20], 1.5))
    np.testing.assert_array_equal(mtf.evaluate(FREQUENCY), 1)
