"""Random optical transfer functions (OTFs) of short exposures: through a telescope, or a smooth blur without speckle.

The telescope is simulated by Fourier optics, with two Kolmogorov phase screens in frozen flow, a finite spectral
bandwidth, a central obstruction and static aberrations. Phases are in radians.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import cv2
import numpy as np
from draws import log_uniform, log_uniform_or_zero
from numpy.random import Generator
from scipy import fft

from napari_turbulence.numerics.images import Array
from napari_turbulence.numerics.spectra import radial_frequency
from napari_turbulence.simulation.kolmogorov import PUPIL_SAMPLES, circular_pupil, kolmogorov_phase_screen

# Phases are cut from one of this many periodic screens, of this side in pupil samples.
_NUM_SCREENS = 12
_SCREEN_SIZE = 480
# The side of the grid that holds the pupil's autocorrelation, which is the OTF.
_OTF_SIZE = 2 * PUPIL_SAMPLES + 2
# The most isoplanatic patches in the field. All share the ground layer, and each sees its own part of the high layer.
_MAX_PATCHES = 3
# An exposure with wind or bandwidth is the mean of sub-exposures at these offsets in both time and wavelength.
_SUB_EXPOSURE_OFFSETS = (-0.35, 0.35)
# Frame selection ranks exposures by their power in this range of frequencies, as fractions of the cut-off.
_SELECTION_BAND = (0.08, 0.4)


class Exposures(NamedTuple):
    """The blur of each frame of a recording."""

    #: (patch, frame, Y, X // 2 + 1): the OTFs at the ``rfft2`` coefficients, for each isoplanatic patch.
    otfs: Array
    #: The fraction of the recording that frame selection kept.
    kept_fraction: float
    #: The aperture over the Fried parameter, and the cut-off in cycles per pixel. NaN without a telescope.
    d_over_r0: float = np.nan
    cutoff: float = np.nan


@dataclass(frozen=True)
class _Atmosphere:
    """The turbulence during each of N exposures."""

    #: (N, 1, 1): the factor on the unit phase screen, (D/r0)^(5/6), which varies as the seeing does.
    strengths: Array
    #: How far the screens move during an exposure, as (dy, dx) in pupil samples.
    wind: Array
    #: The high layer's fraction of the phase variance.
    high_layer_fraction: float
    #: (1 + _MAX_PATCHES, N, 2): the pupil's position on the screen, for the ground layer and each patch's high layer.
    positions: Array
    #: From `_pupil_windows`.
    screen: Array

    def phases(self, patch: int, frames: Array, time_offset: float) -> Array:
        """Return the phase over the pupil for the given frame indices, shaped (frame, Y, X)."""
        ground = self._layer(0, frames, time_offset)
        high = self._layer(patch + 1, frames, time_offset)
        phase = (1 - self.high_layer_fraction) ** 0.5 * ground + self.high_layer_fraction**0.5 * high
        return phase * self.strengths[frames]

    def _layer(self, layer: int, frames: Array, time_offset: float) -> Array:
        drift = np.rint(time_offset * self.wind).astype(int)
        rows, columns = ((self.positions[layer, frames] + drift) % _SCREEN_SIZE).T
        return self.screen[rows, columns]


def telescope_exposures(side: int, num_frames: int, sampling: float, rng: Generator, select: bool) -> Exposures:
    """Draw a telescope and its seeing, and simulate the OTFs of its exposures.

    Parameters
    ----------
    side : int
        The side of the frames, in pixels.
    num_frames : int
    sampling : float
        Pixels per wavelength / D.
    rng : Generator
    select : bool
        Whether the frames may be the sharpest of a longer recording, as in lucky imaging.
    """
    d_over_r0 = log_uniform(rng, 1.2, 10)
    kept_fraction = float(rng.choice([1, rng.uniform(0.5, 1), rng.uniform(0.3, 1)]))
    num_recorded = round(num_frames / kept_fraction) if select else num_frames
    aperture, aberration = _random_telescope(rng)

    seeing_scatter = rng.uniform(0.08, 0.24)
    strengths = d_over_r0 ** (5 / 6) * np.exp(seeing_scatter * rng.standard_normal((num_recorded, 1, 1)))
    wind = rng.normal(size=2)
    wind *= log_uniform_or_zero(rng, 0.65, 0.03, 0.7) * PUPIL_SAMPLES / np.hypot(*wind)
    relative_half_bandwidth = rng.choice([0, rng.uniform(0.02, 0.12)])
    high_layer_fraction = rng.choice([0, 0, log_uniform(rng, 0.02, 0.3), rng.uniform(0.2, 1)])
    positions = rng.integers(0, _SCREEN_SIZE, (1 + _MAX_PATCHES, num_recorded, 2))
    screen = _pupil_windows(int(rng.integers(_NUM_SCREENS)))
    atmosphere = _Atmosphere(strengths, wind, high_layer_fraction, positions, screen)

    offsets = _SUB_EXPOSURE_OFFSETS if wind.any() or relative_half_bandwidth else (0,)
    relative_wavelengths = 1 + 2 * relative_half_bandwidth * np.array(offsets)

    def patch_otfs(patch: int, frames: Array) -> Array:
        phases = np.array([atmosphere.phases(patch, frames, offset) for offset in offsets]) + aberration
        return _otfs_from_phases(phases, aperture, relative_wavelengths)

    recorded_otfs = patch_otfs(0, np.arange(num_recorded))
    kept = _sharpest_frames(recorded_otfs, num_frames)
    otfs_by_patch = [recorded_otfs[:, kept]]
    if high_layer_fraction > 0:
        otfs_by_patch.append(patch_otfs(1, kept))
    if high_layer_fraction > 0.2:
        otfs_by_patch.append(patch_otfs(2, kept))
    otfs = [_resample_to_pixels(_register_otfs(otfs), sampling * relative_wavelengths, side) for otfs in otfs_by_patch]
    return Exposures(np.array(otfs), num_frames / num_recorded, d_over_r0, 1 / sampling)


def _random_telescope(rng: Generator) -> tuple[Array, Array]:
    """Draw an aperture mask, perhaps with a central obstruction, and the phase of its static aberrations."""
    aperture, (y, x) = circular_pupil()
    radius_squared = 4 * (y**2 + x**2)
    obstruction = rng.choice([0, rng.uniform(0.15, 0.45)])
    aperture = aperture & (radius_squared >= obstruction**2)
    defocus = [radius_squared]
    astigmatism = [y**2 - x**2, y * x]
    coma = [radius_squared * y, radius_squared * x]
    spherical = [radius_squared**2 - radius_squared]
    modes = np.array(defocus + astigmatism + coma + spherical)
    aberration = np.tensordot(rng.normal(size=len(modes)) / modes[:, aperture].std(axis=1), modes, 1)
    rms_radians = log_uniform_or_zero(rng, 0.7, 0.08, 0.9)
    aberration *= rms_radians / aberration[aperture].std()
    return aperture, aberration


@cache
def _pupil_windows(seed: int) -> Array:
    """Return a periodic phase screen at D/r0 = 1, as a view of the pupil-sized window at each (row, column)."""
    screen = kolmogorov_phase_screen(_SCREEN_SIZE, 1, np.random.default_rng(seed))[0].astype(np.float32)
    return np.lib.stride_tricks.sliding_window_view(
        np.pad(screen, (0, PUPIL_SAMPLES), "wrap"), (PUPIL_SAMPLES, PUPIL_SAMPLES)
    )


def _otfs_from_phases(phases: Array, aperture: Array, relative_wavelengths: Array) -> Array:
    """Turn (sub-exposure, frame, Y, X) pupil phases into OTFs on the pupil's grid, without each frame's mean tilt."""
    _, coordinates = circular_pupil()
    for coordinate in coordinates:
        tilts = (phases.mean(axis=0) * coordinate)[:, aperture].sum(axis=1) / (coordinate**2)[aperture].sum()
        phases = phases - coordinate * tilts[:, None, None]
    phases = (phases / relative_wavelengths[:, None, None, None]).astype(np.float32)
    pupil_function = aperture * (np.cos(phases) + 1j * np.sin(phases))
    psfs = np.abs(fft.fft2(pupil_function, (_OTF_SIZE, _OTF_SIZE))) ** 2
    return fft.ifft2(psfs) / np.float32(aperture.sum())


def _normalized_frequency() -> Array:
    """Return the radial frequency on the OTF's grid, as a fraction of the cut-off."""
    lags = fft.fftfreq(_OTF_SIZE, 1 / _OTF_SIZE)
    return np.hypot(*np.meshgrid(lags, lags)) / PUPIL_SAMPLES


def _sharpest_frames(otfs: Array, num_frames: int) -> Array:
    """Return the indices, in time order, of the sharpest frames of (sub-exposure, frame, Y, X) OTFs."""
    frequency = _normalized_frequency()
    in_band = (frequency > _SELECTION_BAND[0]) & (frequency < _SELECTION_BAND[1])
    sharpness = np.mean(np.abs(otfs.mean(axis=0))[:, in_band] ** 2, axis=1)
    return np.sort(np.argsort(-sharpness)[:num_frames])


def _register_otfs(otfs: Array) -> Array:
    """Shift each frame to its peak of correlation with the mean, as registration does. That is not its centroid."""
    frame_otfs = otfs.mean(axis=0)
    template = (np.abs(frame_otfs.mean(axis=0)) * _normalized_frequency() ** 0.5).astype(np.float32)
    correlation = fft.ifft2(frame_otfs * template).real
    shift_y, shift_x = np.divmod(correlation.reshape(len(frame_otfs), -1).argmax(axis=1), _OTF_SIZE)
    phase_ramps = np.exp(2j * np.pi * np.arange(_OTF_SIZE)[:, None] * fft.fftfreq(_OTF_SIZE)).astype(np.complex64)
    return otfs * (phase_ramps[shift_y][:, :, None] * phase_ramps[shift_x][:, None, :])


def _resample_to_pixels(otfs: Array, samplings: Array, side: int) -> Array:
    """Resample each sub-exposure's OTFs to the frames' ``rfft2`` grid at its own sampling, and average them."""
    frequency_x, frequency_y = np.meshgrid(fft.rfftfreq(side), fft.fftfreq(side))
    # OpenCV takes the real and imaginary parts as two channels.
    totals = np.zeros((otfs.shape[1], side, side // 2 + 1, 2), np.float32)
    for sub_exposure, sampling in zip(fft.fftshift(otfs, axes=(2, 3)), samplings, strict=True):
        columns = (frequency_x * sampling * PUPIL_SAMPLES + _OTF_SIZE // 2).astype(np.float32)
        rows = (frequency_y * sampling * PUPIL_SAMPLES + _OTF_SIZE // 2).astype(np.float32)
        two_channel_otfs = sub_exposure.astype(np.complex64).view(np.float32).reshape(-1, _OTF_SIZE, _OTF_SIZE, 2)
        for total, otf in zip(totals, two_channel_otfs, strict=True):
            total += cv2.remap(otf, columns, rows, cv2.INTER_LINEAR)
    return totals.view(np.complex64)[..., 0] / len(samplings)


def smooth_exposures(side: int, num_frames: int, rng: Generator, select: bool) -> Exposures:
    """Draw a blur without speckle, as from water, tissue or a small lens.

    It is the product of a static and a varying generalized Gaussian OTF, and either may be absent. The parameters are
    those of `telescope_exposures`.
    """
    frequency = radial_frequency((side, side))

    def generalized_gaussian(sigma: Array | float, exponent: float) -> Array:
        """With an exponent of 2, this is the OTF of a Gaussian of `sigma` pixels. A lower one adds a halo."""
        return np.exp(-((np.float32(2**0.5 * np.pi) * sigma * frequency) ** np.float32(exponent)))

    kept_fraction = float(rng.choice([1, rng.uniform(0.25, 1)]))
    if not select:
        kept_fraction = 1
    median_sigma = log_uniform_or_zero(rng, 0.8, 0.4, 2.5)
    sigma_scatter = rng.uniform(0.08, 0.35)
    static_sigma = log_uniform_or_zero(rng, 0.35, 0.4, 2.5)
    static_otf = generalized_gaussian(static_sigma, rng.uniform(1.4, 2))

    recorded_sigmas = median_sigma * np.exp(sigma_scatter * rng.standard_normal(round(num_frames / kept_fraction)))
    sigmas = rng.permutation(np.sort(recorded_sigmas)[:num_frames]).astype(np.float32)
    varying_otfs = generalized_gaussian(sigmas[:, None, None], rng.choice([2, 2, rng.uniform(1.3, 2)]))
    return Exposures((varying_otfs * static_otf)[None], kept_fraction)
