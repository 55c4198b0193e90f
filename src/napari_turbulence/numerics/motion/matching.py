"""Where a thumbnail may lie on a template, by cross-correlation that does not wrap round the edges."""

import math
from functools import lru_cache
from typing import NamedTuple

import cv2
import numpy as np

from ..images import TINY, Array, Size, grown

# Enough to reach two periods each way in a regular pattern.
_PEAKS = 20
# No part of a frame votes with more than this many times the usual contrast, be it a lit cell or white text.
_LOUDEST = 1.5
# A feature has this many times that power.
_FEATURE = 2.0
# `band` leaves about one independent value in this many pixels.
_PIXELS_PER_VALUE = 8
# Chance gives a highest peak little above the next, and so do a period and a cell that resembles others.
_MOST_RIVAL, _LIKELY_RIVAL = 0.65, 0.8
#: The next peak is this low only if several features match at once.
UNRIVALLED = 0.4
#: The share of white noise's power that `band` lets through.
MATCHING_NOISE_GAIN = 0.118
#: Standard deviations of noise that a peak needs to count at all.
LEAST_SIGNIFICANCE = 4.0
# A frame that correlates this well shows the whole scene.
_WHOLE_SCENE = 0.6
_SQUARE = np.ones((3, 3), np.uint8)
_CROSS = np.array([(-1, 0), (0, -1), (1, 0), (0, 1)])


class CorrelationPeaks(NamedTuple):
    #: (K, 2), best first: (dy, dx) with ``thumbnail[p + shift]`` on ``template[p]``.
    shifts: Array
    #: The correlation coefficient at each.
    heights: Array
    #: The best one over the noise, in standard deviations.
    significance: float
    #: Whether the best peak leaves far less unexplained than any other, as among bricks that are nearly alike.
    fits_alone: bool = False
    #: Whether the frame shows so little of a changing scene that any peak may be a look-alike.
    is_glimpse: bool = False

    @property
    def rival(self) -> float:
        """The second peak's height over the first's."""
        return float(max(self.heights[1], 0) / max(self.heights[0], TINY))

    @property
    def is_decisive(self) -> bool:
        """Whether the best peak needs no support from other frames."""
        stands_out = self.rival < _MOST_RIVAL and self.significance > 1.5 * LEAST_SIGNIFICANCE
        return (self.fits_alone or stands_out) and not self.is_glimpse

    @property
    def is_likely(self) -> bool:
        """Enough for a first guess between two single frames."""
        stands_out = self.rival < _LIKELY_RIVAL and self.significance > LEAST_SIGNIFICANCE
        return (self.fits_alone or stands_out) and not self.is_glimpse

    @property
    def is_partial(self) -> bool:
        """Otherwise the frame lies at one of its peaks, however far they are."""
        return self.is_glimpse or bool(self.heights[0] < _WHOLE_SCENE)


def matching_band_pass(thumbnail: Array) -> Array:
    """Without shading, which does not move, and pixel noise."""
    detail = cv2.GaussianBlur(thumbnail, (5, 5), 0.8) - cv2.blur(thumbnail, (11, 11))
    # Once leaves the curvature of a cloud's shadow, which outweighs a smooth scene.
    return detail - cv2.blur(detail, (11, 11))


def correlation_z_score(first: Array, second: Array) -> float:
    """The correlation of two pictures from `band`, in standard deviations of what chance gives."""
    return float(
        np.vdot(first, second)
        / (cv2.norm(first) * cv2.norm(second) + TINY**2)
        * np.sqrt(first.size / _PIXELS_PER_VALUE)
    )


def local_power_limit(bands: Array) -> float:
    """The local power above which `levelled` holds these pictures back."""
    powers = np.array([_local_power(picture)[::2, ::2] for picture in bands]).reshape(len(bands), -1)
    # Noise-free sky has no usual contrast.
    return _LOUDEST**2 * float(max(np.median(powers), 1e-3 * np.median(powers.max(axis=1)), TINY))


def normalize_contrast(picture: Array, cap: float) -> Array:
    return picture / np.sqrt(1 + _local_power(picture) * np.float32(1 / cap))


def count_features(picture: Array, cap: float) -> int:
    """The separate parts of a picture from `band` that stand out from the rest."""
    # Grown, since `band` leaves a ripple around each.
    return cv2.connectedComponents(grown(_local_power(picture) > _FEATURE * cap, 2).view(np.uint8))[0] - 1


def _local_power(picture: Array) -> Array:
    return cv2.sqrBoxFilter(picture, cv2.CV_32F, (9, 9))


def correlation_spectrum(pictures: Array) -> Array:
    """Over the last two axes: padded to even sides, and scaled so that products give correlation coefficients."""
    from scipy import fft

    height, width = (2 * cv2.getOptimalDFTSize(int(0.75 * extent) or 1) for extent in pictures.shape[-2:])
    norms = np.sqrt(np.einsum("...ij,...ij", pictures, pictures))[..., None, None]
    # One axis at a time, which spares the rows of padding. OpenCV's transform is quicker, but takes one picture a
    # call, and threads lose more than that by handing the interpreter to each other.
    return fft.fft(fft.rfft(pictures / (norms + np.float32(TINY)), width), height, axis=-2, overwrite_x=True)


def cross_correlate(spectra: Array, templates: Array) -> Array:
    """At every shift, with none in the middle. Both come from `spectrum_of`."""
    from scipy import fft

    product = spectra * templates.conj()
    product *= _centring(product.shape[-2:])
    return fft.irfft2(product, overwrite_x=True)


@lru_cache(maxsize=4)
def _centring(size: Size) -> Array:
    """The spectrum of a shift by half of both sides."""
    return (1 - 2 * (np.indices(size).sum(axis=0) % 2)).astype(np.complex64)


def _significance(height: float, padded_size: int) -> float:
    best = min(height, 0.999)
    return best * math.sqrt(padded_size / 1.5**2 / _PIXELS_PER_VALUE / (1 - best**2))


def _lone_peak(surface: Array, summits: Array) -> CorrelationPeaks | None:
    """The usual case, in which the other peaks need not be listed."""
    _, best, _, (x, y) = cv2.minMaxLoc(surface[1:-1, 1:-1])
    summits[y, x] = 0
    second, significance = cv2.minMaxLoc(surface[1:-1, 1:-1], summits)[1], _significance(best, surface.size)
    summits[y, x] = 255
    if second >= UNRIVALLED * best or significance <= 1.5 * LEAST_SIGNIFICANCE:
        return None
    (_, above, _), (left, _, right), (_, below, _) = surface[y : y + 3, x : x + 3].tolist()
    shift = [
        at + 1 - extent // 2 + min(max((after - before) / (2 * max(2 * best - before - after, TINY)), -0.5), 0.5)
        for at, extent, before, after in ((y, len(surface), above, below), (x, surface.shape[1], left, right))
    ]
    return CorrelationPeaks(np.array([shift, shift], np.float32), np.array([best, second], np.float32), significance)


def match_spectra(spectrum: Array, template: Array) -> CorrelationPeaks:
    return find_correlation_peaks(cross_correlate(spectrum, template))


def find_correlation_peaks(surface: Array) -> CorrelationPeaks:
    """Of one of the `correlations`."""
    period, inner = np.array(surface.shape), surface[1:-1, 1:-1]
    summits = cv2.compare(inner, cv2.dilate(surface, _SQUARE)[1:-1, 1:-1], cv2.CMP_GE)
    if lone := _lone_peak(surface, summits):
        return lone
    rows, columns = np.divmod(np.flatnonzero(summits), period[1] - 2)
    if not len(rows):
        return CorrelationPeaks(np.zeros((_PEAKS, 2), np.float32), np.zeros(_PEAKS, np.float32), 0.0)
    order = np.argsort(-inner[rows, columns], kind="stable")[:_PEAKS]
    places = np.ones((_PEAKS, 2), int)
    places[: len(order), 0], places[: len(order), 1] = rows[order] + 1, columns[order] + 1
    heights = surface[places[:, 0], places[:, 1]]
    heights[len(order) :] = 0
    around = surface[places[:, :1] + _CROSS[:, 0], places[:, 1:] + _CROSS[:, 1]]
    before, after = around[:, :2], around[:, 2:]
    fraction = np.clip((after - before) / (2 * np.maximum(2 * heights[:, None] - before - after, TINY)), -0.5, 0.5)
    shifts = (places - period // 2 + fraction).astype(np.float32)
    overlap = np.maximum(1 - 1.5 * np.abs(shifts) / period, 0.5)
    misfits = 1 - np.minimum(heights / (overlap[:, 0] * overlap[:, 1]), 1)
    return CorrelationPeaks(
        shifts,
        heights,
        _significance(float(heights[0]), surface.size),
        bool(misfits[1:].min() > 1.5 * misfits[0] + 0.08),
    )


Peaks = CorrelationPeaks  # ALIAS
band = matching_band_pass  # ALIAS
BAND_NOISE = MATCHING_NOISE_GAIN  # ALIAS
agreement = correlation_z_score  # ALIAS
contrast_cap = local_power_limit  # ALIAS
levelled = normalize_contrast  # ALIAS
spectrum_of = correlation_spectrum  # ALIAS
correlations = cross_correlate  # ALIAS
peaks_between = match_spectra  # ALIAS
peaks_of = find_correlation_peaks  # ALIAS
