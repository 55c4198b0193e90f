"""Translation between two images by normalized cross-correlation, with measures of each peak's reliability.

The correlation is computed by FFT, with zero padding so that it does not wrap around. The steps are:

1. `matching_band_pass` removes shading and pixel noise.
2. `normalize_contrast` keeps bright features from dominating.
3. `correlation_spectrum` and `cross_correlate` give the correlation coefficient at every shift.
4. `find_correlation_peaks` locates the local maxima by parabolic interpolation. A highest peak always exists, so it is
   qualified by its signal-to-noise ratio and by its ratio to the second peak.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import cv2
import numpy as np

from ..images import TINY, Array, Size
from ..masks import dilate_mask

#: The fraction of the power of white noise that `matching_band_pass` transmits.
MATCHING_NOISE_GAIN = 0.118
# `matching_band_pass` leaves about one independent sample in this many pixels.
_PIXELS_PER_SAMPLE = 8

# Normalized contrast saturates at this multiple of the median contrast, be it of an active cell or of white text.
_MAX_RELATIVE_CONTRAST = 1.5
# A noise-free sky has a median power of zero. This fraction of the peak power then takes its place.
_MIN_RELATIVE_POWER = 1e-3
# A feature's local power exceeds `local_power_limit` by this factor.
_MIN_FEATURE_POWER = 2.0

# Images are zero-padded to about this multiple of each side.
_PADDING_FACTOR = 1.5
# Enough peaks to cover two periods in each direction of a periodic pattern.
_NUM_PEAKS = 20

#: The signal-to-noise ratio below which a peak does not count at all.
MIN_PEAK_SNR = 4.0
_MIN_DECISIVE_SNR = 1.5 * MIN_PEAK_SNR
# Bounds on the second peak over the first. Noise, a periodic pattern and similar cells all give ratios near 1.
_MAX_DECISIVE_PEAK_RATIO = 0.65
_MAX_LIKELY_PEAK_RATIO = 0.8
#: The second peak over the first is below this only if several features match at once.
MAX_ISOLATED_PEAK_RATIO = 0.4
# A fit is unique if every other peak's misfit exceeds this multiple of the best one's, plus the margin.
_UNIQUE_MISFIT_FACTOR = 1.5
_UNIQUE_MISFIT_MARGIN = 0.08
# A frame with this correlation coefficient shows the whole scene.
_MIN_FULL_MATCH_CORRELATION = 0.6

_SQUARE_3X3 = np.ones((3, 3), np.uint8)
# Above, left, below and right.
_NEIGHBOR_OFFSETS = np.array([(-1, 0), (0, -1), (1, 0), (0, 1)])


class CorrelationPeaks(NamedTuple):
    """The highest local maxima of one cross-correlation, best first.

    Attributes
    ----------
    shifts : (K, 2) float32 array
        (dy, dx) in pixels, such that ``image[p + shift]`` matches ``template[p]``.
    heights : (K,) float32 array
        The correlation coefficient at each peak. K is at least 2.
    snr : float
        The height of the best peak, in standard deviations of the noise.
    has_unique_fit : bool
        Whether the best peak leaves a much smaller residual than any other. This identifies the right period of a
        nearly periodic pattern, such as bricks, whose peaks are all high.
    has_too_few_features : bool
        Whether the image shows so few features of a changing scene that any peak may be a false match.
    """

    shifts: Array
    heights: Array
    snr: float
    has_unique_fit: bool = False
    has_too_few_features: bool = False

    @property
    def peak_ratio(self) -> float:
        """The height of the second peak over that of the first."""
        return float(max(self.heights[1], 0) / max(self.heights[0], TINY))

    @property
    def is_decisive(self) -> bool:
        """Whether the best peak can be accepted without support from neighbouring frames."""
        return self._is_accepted(_MAX_DECISIVE_PEAK_RATIO, _MIN_DECISIVE_SNR)

    @property
    def is_likely(self) -> bool:
        """Whether the best peak is good enough as an initial estimate between two single frames."""
        return self._is_accepted(_MAX_LIKELY_PEAK_RATIO, MIN_PEAK_SNR)

    @property
    def is_partial(self) -> bool:
        """Whether only part of the scene matches. If not, one of the peaks is the true shift, however large."""
        return self.has_too_few_features or bool(self.heights[0] < _MIN_FULL_MATCH_CORRELATION)

    def _is_accepted(self, max_peak_ratio: float, min_snr: float) -> bool:
        is_prominent = self.peak_ratio < max_peak_ratio and self.snr > min_snr
        return (self.has_unique_fit or is_prominent) and not self.has_too_few_features


def matching_band_pass(image: Array) -> Array:
    """Remove pixel noise, and shading, which does not move with the scene."""
    filtered = cv2.GaussianBlur(image, (5, 5), 0.8) - cv2.blur(image, (11, 11))
    # A single high-pass leaves the curvature of a cloud's shadow, which outweighs a smooth scene.
    return filtered - cv2.blur(filtered, (11, 11))


def local_power_limit(images: Array) -> float:
    """Return the local power at which `normalize_contrast` should saturate, for band-passed images (N, Y, X)."""
    powers = np.array([_local_power(image)[::2, ::2] for image in images]).reshape(len(images), -1)
    typical_power = max(np.median(powers), _MIN_RELATIVE_POWER * np.median(powers.max(axis=1)), TINY)
    return _MAX_RELATIVE_CONTRAST**2 * float(typical_power)


def normalize_contrast(image: Array, power_limit: float) -> Array:
    """Apply divisive normalization to a band-passed image, so that its local power saturates at `power_limit`."""
    return image / np.sqrt(1 + _local_power(image) * np.float32(1 / power_limit))


def count_features(image: Array, power_limit: float) -> int:
    """Count the connected regions of a band-passed image whose local power is well above `power_limit`."""
    is_feature = _local_power(image) > _MIN_FEATURE_POWER * power_limit
    # Dilation joins each feature to the ripple that the band-pass leaves around it.
    num_labels = cv2.connectedComponents(dilate_mask(is_feature, 2).view(np.uint8))[0]
    return num_labels - 1


def _local_power(image: Array) -> Array:
    return cv2.sqrBoxFilter(image, cv2.CV_32F, (9, 9))


def correlation_z_score(first: Array, second: Array) -> float:
    """Return the correlation of two band-passed images at zero shift, in standard deviations of its chance value."""
    coefficient = np.vdot(first, second) / (cv2.norm(first) * cv2.norm(second) + TINY**2)
    return float(coefficient * np.sqrt(first.size / _PIXELS_PER_SAMPLE))


def correlation_spectrum(images: Array) -> Array:
    """Return the Fourier transforms that `cross_correlate` takes.

    Parameters
    ----------
    images : (..., Y, X) float32 array
        Band-passed, so that their mean is about zero.

    Returns
    -------
    spectra : complex64 array
        The real-input FFT of each image, scaled to unit norm and zero-padded to even sides.
    """
    from scipy import fft

    height, width = (2 * cv2.getOptimalDFTSize(int(_PADDING_FACTOR / 2 * side) or 1) for side in images.shape[-2:])
    norms = np.sqrt(np.einsum("...ij,...ij", images, images))[..., None, None]
    # One axis at a time, which skips the rows of padding. OpenCV's FFT is faster, but takes one image per call, and
    # threads lose more than that gain to contention for the GIL.
    row_spectra = fft.rfft(images / (norms + np.float32(TINY)), width)
    return fft.fft(row_spectra, height, axis=-2, overwrite_x=True)


def cross_correlate(spectra: Array, template_spectra: Array) -> Array:
    """Return the correlation coefficient at every shift, with zero shift at the centre.

    Both arguments come from `correlation_spectrum`, and their leading axes are broadcast.
    """
    from scipy import fft

    cross_spectra = spectra * template_spectra.conj()
    cross_spectra *= _centering_phase(cross_spectra.shape[-2:])
    return fft.irfft2(cross_spectra, overwrite_x=True)


@lru_cache(maxsize=4)
def _centering_phase(size: Size) -> Array:
    """Return the checkerboard of signs that is equivalent to ``fftshift`` of the inverse transform."""
    return (1 - 2 * (np.indices(size).sum(axis=0) % 2)).astype(np.complex64)


def match_spectra(spectrum: Array, template_spectrum: Array) -> CorrelationPeaks:
    """Find the candidate shifts of one image against a template, given the `correlation_spectrum` of each."""
    return find_correlation_peaks(cross_correlate(spectrum, template_spectrum))


def find_correlation_peaks(correlation: Array) -> CorrelationPeaks:
    """Find the highest local maxima of one (Y, X) result of `cross_correlate`, to a fraction of a pixel."""
    # A maximum on the border has no neighbours to interpolate between.
    is_maximum = cv2.compare(correlation[1:-1, 1:-1], cv2.dilate(correlation, _SQUARE_3X3)[1:-1, 1:-1], cv2.CMP_GE)
    isolated = _find_isolated_peak(correlation, is_maximum)
    return _list_peaks(correlation, is_maximum) if isolated is None else isolated


def _find_isolated_peak(correlation: Array, is_maximum: Array) -> CorrelationPeaks | None:
    """Take a fast path for the usual case, in which one peak dominates and the others need not be located."""
    interior = correlation[1:-1, 1:-1]
    _, best, _, (x, y) = cv2.minMaxLoc(interior)
    is_maximum[y, x] = 0
    second = cv2.minMaxLoc(interior, is_maximum)[1]
    is_maximum[y, x] = 255
    snr = _peak_snr(best, correlation.size)
    if second >= MAX_ISOLATED_PEAK_RATIO * best or snr <= _MIN_DECISIVE_SNR:
        return None
    (_, above, _), (left, _, right), (_, below, _) = correlation[y : y + 3, x : x + 3].tolist()
    height, width = correlation.shape
    dy = y + 1 - height // 2 + _parabolic_offset(above, best, below)
    dx = x + 1 - width // 2 + _parabolic_offset(left, best, right)
    # Only the height of the second peak is needed.
    return CorrelationPeaks(np.array([(dy, dx), (dy, dx)], np.float32), np.array([best, second], np.float32), snr)


def _list_peaks(correlation: Array, is_maximum: Array) -> CorrelationPeaks:
    """Locate `_NUM_PEAKS` peaks. If there are fewer maxima, the remaining entries have a height of zero."""
    shape = np.array(correlation.shape)
    rows, columns = np.divmod(np.flatnonzero(is_maximum), shape[1] - 2)
    if not len(rows):
        return CorrelationPeaks(np.zeros((_NUM_PEAKS, 2), np.float32), np.zeros(_NUM_PEAKS, np.float32), 0.0)
    order = np.argsort(-correlation[1:-1, 1:-1][rows, columns], kind="stable")[:_NUM_PEAKS]
    indices = np.ones((_NUM_PEAKS, 2), int)
    indices[: len(order), 0] = rows[order] + 1
    indices[: len(order), 1] = columns[order] + 1
    heights = correlation[indices[:, 0], indices[:, 1]]
    heights[len(order) :] = 0

    # `_parabolic_offset`, for all peaks and both axes at once.
    neighbors = correlation[indices[:, :1] + _NEIGHBOR_OFFSETS[:, 0], indices[:, 1:] + _NEIGHBOR_OFFSETS[:, 1]]
    before, after = neighbors[:, :2], neighbors[:, 2:]
    curvatures = np.maximum(2 * heights[:, None] - before - after, TINY)
    offsets = np.clip((after - before) / (2 * curvatures), -0.5, 0.5)
    shifts = (indices - shape // 2 + offsets).astype(np.float32)

    snr = _peak_snr(float(heights[0]), correlation.size)
    return CorrelationPeaks(shifts, heights, snr, _has_unique_fit(shifts, heights, shape))


def _parabolic_offset(before: float, peak: float, after: float) -> float:
    """Return the position of the vertex of the parabola through three samples, relative to the middle one."""
    curvature = max(2 * peak - before - after, TINY)
    return min(max((after - before) / (2 * curvature), -0.5), 0.5)


def _peak_snr(correlation: float, padded_pixels: int) -> float:
    """Return the t statistic of a correlation coefficient r over n independent samples, r sqrt(n / (1 - r^2))."""
    r = min(correlation, 0.999)
    num_samples = padded_pixels / _PADDING_FACTOR**2 / _PIXELS_PER_SAMPLE
    return r * math.sqrt(num_samples / (1 - r**2))


def _has_unique_fit(shifts: Array, heights: Array, padded_shape: Array) -> bool:
    """Compare the peaks' misfits, 1 - r, after correcting each r for the overlap that its shift loses."""
    overlaps = np.maximum(1 - _PADDING_FACTOR * np.abs(shifts) / padded_shape, 0.5)
    misfits = 1 - np.minimum(heights / (overlaps[:, 0] * overlaps[:, 1]), 1)
    return bool(misfits[1:].min() > _UNIQUE_MISFIT_FACTOR * misfits[0] + _UNIQUE_MISFIT_MARGIN)
