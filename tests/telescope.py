import numpy as np
from scipy import fft, ndimage

from napari_turbulence.simulation.kolmogorov import PUPIL_SAMPLES, kolmogorov_phase_screen, short_exposure_psf
from napari_turbulence.simulation.scenes import photograph

SURFACE = photograph()[30:158, 70:198]


def through_a_telescope(truth, d_over_r0, sampling, count, seed=0):
    """With one blur for the whole frame, and seeing that changes from each to the next."""
    rng, frames = np.random.default_rng(seed), []
    for _ in range(count):
        screen, _ = kolmogorov_phase_screen(4 * PUPIL_SAMPLES, d_over_r0 * np.exp(rng.normal(0, 0.2)), rng)
        kernel = short_exposure_psf(screen[:PUPIL_SAMPLES, :PUPIL_SAMPLES], sampling)
        padded = np.pad(truth, len(kernel), "symmetric")
        spread = fft.irfft2(fft.rfft2(padded) * fft.rfft2(kernel, padded.shape), padded.shape)
        moved = ndimage.shift(spread, rng.normal(0, 1, 2) - len(kernel) // 2, order=3)
        frames.append(moved[len(kernel) : -len(kernel), len(kernel) : -len(kernel)])
    return np.array(frames, np.float32)
