"""A radially symmetric modulation transfer function (MTF), and the point-spread function (PSF) that belongs to it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ..images import Array, Size
from ..spectra import radial_frequency

# The lookup table reaches the corners of a spectrum, at sqrt(0.5) cycles per pixel.
_TABLE_LENGTH = 4096
_TABLE_MAX_FREQUENCY = 0.71
# Binning is lossless if the MTF is negligible from this frequency on, in cycles per binned pixel (Nyquist is 0.5).
_MAX_BINNED_FREQUENCY = 0.35
_NEGLIGIBLE_MTF = 0.003
# The PSF is computed on a square grid of this side, and cropped to the least radius that encloses this much flux.
_PSF_GRID_PIXELS = 128
_PSF_ENCLOSED_FLUX = 0.99
_MIN_PSF_RADIUS_PIXELS = 2
_MAX_PSF_RADIUS_PIXELS = 40


@dataclass(frozen=True, eq=False)
class RadialMTF:
    """An MTF whose logarithm is piecewise linear in the radial frequency. The default is no blur.

    The blur has zero phase, so this is also its optical transfer function (OTF).

    Attributes
    ----------
    frequency : (N,) array
        Increasing frequencies from 0, in cycles per pixel.
    log_mtf : (N,) array
        The natural logarithm of the MTF at those frequencies. The last value holds beyond them.
    seeing : mapping of str to float
        What the speckle reveals of the optics, if anything: ``d_over_r0`` (the aperture over the Fried parameter),
        ``cutoff`` (the diffraction limit, in cycles per pixel) and ``trust`` (the probability that there is speckle).
    """

    frequency: Array = field(default_factory=lambda: np.array([0.0, 1.0]))
    log_mtf: Array = field(default_factory=lambda: np.zeros(2))
    seeing: Mapping[str, float] = field(default_factory=dict)

    def evaluate(self, frequency: Array) -> Array:
        """Interpolate the MTF at frequencies in cycles per pixel."""
        return np.exp(np.interp(frequency, self.frequency, self.log_mtf))

    def lookup(self, frequency: Array, binning: int = 1) -> Array:
        """Approximate `evaluate` with a float32 lookup table, which is far quicker for many frequencies.

        `frequency` is in cycles per pixel of the image binned by `binning`, and is at most 0.71.
        """
        last_index = _TABLE_LENGTH - 1
        table_frequency = np.arange(_TABLE_LENGTH) / last_index * _TABLE_MAX_FREQUENCY / binning
        table = self.evaluate(table_frequency).astype(np.float32)
        return table[(frequency * (last_index / _TABLE_MAX_FREQUENCY) + 0.5).astype(np.int16)]

    def sample_otf(self, shape: Size, binning: int = 1) -> Array:
        """Sample the OTF at the ``rfft2`` coefficients of an image that has `shape` after binning by `binning`."""
        return self.lookup(radial_frequency(shape), binning)

    def oversampling(self) -> int:
        """Return the largest factor, of 1, 2, 4 and 8, by which an image with this blur can be binned without loss."""
        for factor in (8, 4, 2):
            if self.evaluate(np.array(_MAX_BINNED_FREQUENCY / factor)) < _NEGLIGIBLE_MTF:
                return factor
        return 1

    def psf(self) -> Array:
        """Return the non-negative float32 PSF, cropped to the odd square with 99 % of the flux and normalized to 1."""
        full_psf = np.fft.fftshift(np.fft.irfft2(self.sample_otf((_PSF_GRID_PIXELS, _PSF_GRID_PIXELS))))
        centre = _PSF_GRID_PIXELS // 2
        for radius in range(_MIN_PSF_RADIUS_PIXELS, _MAX_PSF_RADIUS_PIXELS + 1):
            support = slice(centre - radius, centre + radius + 1)
            if full_psf[support, support].sum() > _PSF_ENCLOSED_FLUX:
                break
        psf = np.maximum(full_psf[support, support], 0)
        return (psf / psf.sum()).astype(np.float32)
