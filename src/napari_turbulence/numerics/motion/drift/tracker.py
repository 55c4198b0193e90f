"""Template matching of any frame against the mean of a few thumbnails whose drift is known."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...filters import filter_as_channels
from ...images import Array, evenly_spaced_indices, spatial_size
from ..correlation import (
    CorrelationPeaks,
    correlation_spectrum,
    count_features,
    cross_correlate,
    find_correlation_peaks,
    match_spectra,
    matching_band_pass,
    normalize_contrast,
)
from ..fixed_pattern import Canvas, separate_fixed_pattern
from ..warping import warp_image
from .groupwise import MIN_FEATURES
from .result import Drift
from .templates import (
    coherence_weights,
    coherent_fraction,
    normalize_stack_contrast,
    split_half_templates,
    template_weights,
)

# The templates are those of the even thumbnails, of the odd ones, and of all.
_FULL_TEMPLATE = 2
_NUM_TEST_THUMBNAILS = 16
# The offset that rounding can leave between the two halves, if they were aligned on thumbnails of half the size.
_MAX_HALF_OFFSET_PIXELS = 2


class DriftTracker:
    """Locates thumbnails on a template by normalized cross-correlation.

    The steps are `preprocess`, `correlate` and `locate`. The first two work on batches, for speed.

    Parameters
    ----------
    thumbnails : (N, Y, X) float32 array
        The thumbnails to make the template from, in time order.
    drift : Drift
        Their drift, in their own pixels.
    sensor_weights : (Y, X) float32 array
        0 where an obstacle hides the scene, and 1 elsewhere.
    has_look_alikes : bool
        Whether the scene has similar features that appear and disappear, such as active cells.

    Attributes
    ----------
    size : (int, int)
        The shape of a thumbnail.
    unobstructed : (Y, X) uint8 array
        1 where `sensor_weights` is positive.
    power_limit : float
        The parameter of `normalize_contrast` for these thumbnails.
    coherence_weights : (Y, X) array
        From 0 to 1: how static each part of the aligned scene is.
    unaligned_coherent_fraction : float
        The fraction of the area that is static without any alignment.
    """

    def __init__(self, thumbnails: Array, drift: Drift, sensor_weights: Array, has_look_alikes: bool) -> None:
        self.size = spatial_size(sensor_weights)
        self.unobstructed = (sensor_weights > 0).view(np.uint8)
        self._sensor_weights = sensor_weights
        self._has_look_alikes = has_look_alikes

        shifts = drift.shifts
        filtered = np.array([matching_band_pass(thumbnail) for thumbnail in thumbnails])
        self._fixed_pattern: Array | np.float32 = np.float32(0)
        if drift.has_fixed_pattern:
            _, self._fixed_pattern = separate_fixed_pattern(filtered, Canvas(shifts, self.size), sensor_weights)
        images, self.power_limit = normalize_stack_contrast((filtered - self._fixed_pattern) * sensor_weights)
        self.coherence_weights = coherence_weights(images, shifts)
        self.unaligned_coherent_fraction = coherent_fraction(images, np.zeros_like(shifts))

        # Templates are aligned in whole pixels. Without the subpixel remainders, one of few frames would be blurred.
        remainders = (shifts - np.rint(shifts)).astype(np.float32)[:, None, None]
        images = np.array([warp_image(image, field) for image, field in zip(images, remainders, strict=True)])
        halves = split_half_templates(images, shifts, template_weights(drift.confidence))
        even, odd = _coregister_halves(halves) * self.coherence_weights
        self._template_spectra = correlation_spectrum(np.array([even, odd, even + odd]))

    def preprocess(self, thumbnails: Sequence[Array]) -> Array:
        """Band-pass thumbnails, subtract any fixed pattern and mask obstacles. The result is shaped (M, Y, X)."""
        return (filter_as_channels(matching_band_pass, thumbnails) - self._fixed_pattern) * self._sensor_weights

    def correlate(self, preprocessed: Array, template_indices: Sequence[int | None]) -> Array:
        """Cross-correlate a batch from `preprocess` with the template.

        `template_indices` gives each thumbnail's index among those that the template was made from, or None. One that
        is among them is correlated with the half that excludes it, since it would match its own noise.
        """
        choices = [_FULL_TEMPLATE if index is None else 1 - index % 2 for index in template_indices]
        spectra = correlation_spectrum(
            filter_as_channels(partial(normalize_contrast, power_limit=self.power_limit), preprocessed)
        )
        return cross_correlate(spectra, self._template_spectra[choices])

    def locate(self, preprocessed: Array, correlation: Array) -> CorrelationPeaks:
        """Find the candidate shifts of one thumbnail, given its results from `preprocess` and `correlate`."""
        peaks = find_correlation_peaks(correlation)
        if not self._has_look_alikes:
            return peaks
        has_too_few_features = count_features(preprocessed, self.power_limit) < MIN_FEATURES
        return peaks._replace(has_too_few_features=has_too_few_features, has_unique_fit=False)

    def decisive_fraction(self, thumbnails: Array) -> float:
        """Return the fraction of decisive matches in a sample of the thumbnails that the template was made from."""
        indices = evenly_spaced_indices(len(thumbnails), _NUM_TEST_THUMBNAILS).tolist()
        preprocessed = self.preprocess(list(thumbnails[indices]))
        matches = map(self.locate, preprocessed, self.correlate(preprocessed, indices))
        return float(np.mean([match.is_decisive for match in matches]))


def _coregister_halves(halves: Array) -> Array:
    """Move two templates to their midpoint. An offset between them would make even and odd frames zigzag."""
    match = match_spectra(correlation_spectrum(halves[0]), correlation_spectrum(halves[1]))
    offset = match.shifts[0].reshape(1, 1, 2)
    if not match.is_decisive or np.abs(offset).max() > _MAX_HALF_OFFSET_PIXELS:
        return halves
    return np.array([warp_image(halves[0], offset / 2), warp_image(halves[1], -offset / 2)])
