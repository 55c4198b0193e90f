"""Simulated short exposures through a telescope."""

from functools import cache

import numpy as np
from drifting_scenes import poisson_counts
from scipy import fft, ndimage

from napari_turbulence.simulation.kolmogorov import PUPIL_SAMPLES, kolmogorov_phase_screen, short_exposure_psf
from napari_turbulence.simulation.scenes import photograph

EXTENDED_SCENE = photograph()[30:158, 70:198]


def short_exposures(truth, d_over_r0, sampling, count, seed=0):
    """Noise-free isoplanatic frames with log-normal seeing. `sampling` is in pixels per wavelength / D."""
    rng, frames = np.random.default_rng(seed), []
    for _ in range(count):
        screen, _ = kolmogorov_phase_screen(4 * PUPIL_SAMPLES, d_over_r0 * np.exp(rng.normal(0, 0.2)), rng)
        psf = short_exposure_psf(screen[:PUPIL_SAMPLES, :PUPIL_SAMPLES], sampling)
        padded = np.pad(truth, len(psf), "symmetric")
        blurred = fft.irfft2(fft.rfft2(padded) * fft.rfft2(psf, padded.shape), padded.shape)
        moved = ndimage.shift(blurred, rng.normal(0, 1, 2) - len(psf) // 2, order=3)
        frames.append(moved[len(psf) : -len(psf), len(psf) : -len(psf)])
    return np.array(frames, np.float32)


@cache
def speckle_frames(d_over_r0, sampling):
    """120 short exposures of `EXTENDED_SCENE`, with the noise of 3,000 photons per unit of intensity."""
    return poisson_counts(3000 * short_exposures(EXTENDED_SCENE, d_over_r0, sampling, 120), 0) / np.float32(3000)
