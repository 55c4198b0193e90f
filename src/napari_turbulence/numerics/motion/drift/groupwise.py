"""Groupwise registration of thumbnails by iterated cross-correlation with split-half templates."""

from itertools import combinations

import numpy as np

from ...images import TINY, Array, evenly_spaced_indices
from ..correlation import CorrelationPeaks, correlation_spectrum, count_features, match_spectra
from ..trajectory import resolve_trajectory
from ..warping import translate
from .result import Drift
from .templates import (
    coherence_weights,
    coherent_fraction,
    normalize_stack_contrast,
    split_half_templates,
    template_weights,
)

#: Among look-alike features, a unique match needs this many. One cell fits any other, and a pair may fit another pair.
MIN_FEATURES = 3

_NUM_KEYFRAME_CANDIDATES = 7
# Candidates with this fraction of the best total correlation are eligible as the keyframe.
_MIN_RELATIVE_SUPPORT = 0.7
_MAX_ITERATIONS = 4
# Iteration stops when nine in ten shifts change by less than this.
_TOLERANCE_PIXELS = 0.6
# A static scene keeps its contrast within this factor in half of the frames. Cells that light up in turn do not.
_MAX_GAIN_RATIO = 1.4


class GroupwiseRegistration:
    """Aligns a set of thumbnails with each other, by translation.

    Parameters
    ----------
    filtered : (N, Y, X) float32 array
        Band-passed thumbnails in time order.
    has_look_alikes : bool, optional
        Whether the scene has similar, intermittent features, so that a thumbnail with few of them is ambiguous.

    Attributes
    ----------
    filtered : (N, Y, X) array
        As given.
    normalized : (N, Y, X) array
        The same with local contrast normalized, so that each region counts by its area and not by its brightness.
    """

    def __init__(self, filtered: Array, has_look_alikes: bool = False) -> None:
        self.filtered = filtered
        self.normalized, power_limit = normalize_stack_contrast(filtered)
        self._spectra = correlation_spectrum(self.normalized)
        self._has_too_few_features = [
            has_look_alikes and count_features(image, power_limit) < MIN_FEATURES for image in filtered
        ]

    def initialize_from_keyframe(self) -> tuple[Array, Array] | None:
        """Match all thumbnails with the one that most others match. Return shifts and weights for `refine`, or None."""
        keyframe = self._select_keyframe()
        if keyframe is None:
            return None
        matches = [self._match(index, self._spectra[keyframe]) for index in range(len(self.filtered))]
        is_matched = np.array([match.is_likely for match in matches])
        if is_matched.sum() < 2:
            return None
        shifts = np.array([match.shifts[0] for match in matches], float)
        return shifts - np.median(shifts[is_matched], axis=0), is_matched.astype(float)

    def refine(self, shifts: Array, weights: Array) -> Drift:
        """Iterate from initial shifts (N, 2), and the weights (N,) of the thumbnails in the first templates."""
        count = len(self.filtered)
        shifts = shifts.copy()
        matches: dict[int, CorrelationPeaks] = {}
        for _ in range(_MAX_ITERATIONS):
            previous = shifts.copy()
            pixel_weights = coherence_weights(self.normalized, shifts)
            # One half at a time. Updated together, the two would swap positions in every iteration.
            for half in (0, 1):
                other_template = split_half_templates(self.normalized, shifts, weights)[1 - half]
                template_spectrum = correlation_spectrum(other_template * pixel_weights)
                members = range(half, count, 2)
                for index in members:
                    matches[index] = self._match(index, template_spectrum)
                shifts[members], _ = resolve_trajectory([matches[index] for index in members])
            shifts, confidence = resolve_trajectory([matches[index] for index in range(count)])
            weights = template_weights(confidence)
            if np.percentile(np.abs(shifts - previous), 90) < _TOLERANCE_PIXELS:
                break
        decisive_fraction = float(np.mean([match.is_decisive for match in matches.values()]))
        return Drift(shifts, confidence, decisive_fraction, coherent_fraction(self.normalized, shifts))

    def template_products(self, shifts: Array) -> tuple[Array, Array]:
        """Return each aligned thumbnail's inner product with the other half's template, and that template's energy."""
        templates = split_half_templates(self.filtered, shifts, np.ones(len(shifts)))
        rows = []
        for index, (image, shift) in enumerate(zip(self.filtered, shifts, strict=True)):
            aligned, valid = translate(image, np.rint(shift))
            template = templates[1 - index % 2] * valid
            rows.append((np.vdot(aligned, template), np.vdot(template, template) + TINY))
        products, energies = np.transpose(rows)
        return products, energies

    def has_steady_contrast(self, shifts: Array) -> bool:
        """Return whether at least half of the aligned thumbnails show the template at about the same gain."""
        products, energies = self.template_products(shifts)
        gains = products / energies
        typical = np.percentile(gains, 70)
        is_typical = (gains > typical / _MAX_GAIN_RATIO) & (gains < typical * _MAX_GAIN_RATIO)
        return bool(np.mean(is_typical) >= 0.5)

    def _select_keyframe(self) -> int | None:
        """Match a few candidates with each other. There is no keyframe if most of them match no other."""
        candidates = evenly_spaced_indices(len(self.filtered), _NUM_KEYFRAME_CANDIDATES)
        support = np.zeros(len(self.filtered))
        for first, second in combinations(candidates, 2):
            match = self._match(first, self._spectra[second])
            if match.is_likely:
                support[[first, second]] += match.heights[0]
        if np.count_nonzero(support) < len(candidates) / 2:
            return None
        is_eligible = support >= _MIN_RELATIVE_SUPPORT * support.max()
        # Prefer the one with the most structure: a planet may be half out of view in the others.
        return int(np.argmax(is_eligible * support * self.filtered.std(axis=(1, 2))))

    def _match(self, index: int, template_spectrum: Array) -> CorrelationPeaks:
        peaks = match_spectra(self._spectra[index], template_spectrum)
        return peaks._replace(has_too_few_features=self._has_too_few_features[index])
