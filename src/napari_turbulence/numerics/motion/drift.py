"""The drift of a few thumbnails: the motion of what most of the picture's area agrees on.

Contrast is levelled, so that every part of the picture has one vote, and only what lasts from the first half of the
recording to the last gets into a template. Every thumbnail is matched with a template of other ones, never itself.
"""

from collections.abc import Sequence
from functools import partial
from itertools import combinations
from typing import NamedTuple

import cv2
import numpy as np

from ..images import TINY, Array, all_at_once, blur, gradients, size_of, spread_out
from .layers import Canvas, separate_fixed_pattern, shift_spread
from .matching import (
    CorrelationPeaks,
    correlation_spectrum,
    count_features,
    cross_correlate,
    find_correlation_peaks,
    local_power_limit,
    match_spectra,
    matching_band_pass,
    normalize_contrast,
)
from .path import resolve_trajectory
from .warping import translate, warp_image

_ANCHORS, _TRIED = 7, 16
_MOST_ROUNDS = 4
# Pixels of the thumbnail over which agreement is pooled.
_NEIGHBOURHOOD = 3
# Correlations: what chance seldom reaches in a neighbourhood, and what is left of the vote of a place that changes.
_AGREES, _LEAST_AGREEMENT = 0.6, 0.15
# Without noise, the faintest trace of a thing would agree as well as the thing. This share of the power is one.
_TRACE = 0.03
# More motion has to explain this many times as much as less.
_CLEARLY_BETTER = 1.4
# A stream fills this share of its lane from one side of the view to the other. A planet does not.
_FILLED = 0.65
# A still scene keeps its contrast within this factor in many frames. Cells that light up in turn do not.
_STEADY = 1.4
# One cell fits any other, and a pair may fit another pair.
_CONSTELLATION = 3
# Pixels that rounding can leave between the halves, when they were placed on thumbnails of half the size.
_MOST_GAP = 2


class Drift(NamedTuple):
    shifts: Array
    confidence: Array
    #: The share of the thumbnails whose match needed no support.
    decided: float
    #: The share of the picture that lasts from the first half of the recording to the last.
    area: float = 0.0
    #: Whether the scene moves behind a pattern on the sensor that would hold a plain match in place.
    is_behind_pattern: bool = False


class DriftTracker:
    """Locates any thumbnail on the scene of a few whose drift is known."""

    def __init__(self, thumbnails: Array, drift: Drift, clear: Array, has_look_alikes: bool) -> None:
        """`clear` is 0 where the scene is hidden."""
        bands, shifts, weights = (
            np.array([matching_band_pass(t) for t in thumbnails]),
            drift.shifts,
            _weights(drift.confidence),
        )
        self.size, self._weights, self.clear = size_of(clear), clear, (clear > 0).view(np.uint8)
        self._fixed = (
            separate_fixed_pattern(bands, Canvas(shifts, self.size), clear)[1]
            if drift.is_behind_pattern
            else np.float32(0)
        )
        shown = (bands - self._fixed) * clear
        (pictures, self.cap), self._has_look_alikes = _levelled(shown), has_look_alikes
        #: From 0 to 1: how far each place of the scene stays as it is.
        self.lasting = _lasting(pictures, shifts)
        #: The share of the picture that stays as it is even in the unaligned frames.
        self.area_at_rest = _area(pictures, 0 * shifts)
        # To a fraction of a pixel, or the templates of a few frames would be blurred.
        fractions = (shifts - np.rint(shifts)).astype(np.float32)[:, None, None]
        halves = _templates(np.array(list(map(warp_image, pictures, fractions))), shifts, weights)
        halves = _brought_together(halves) * self.lasting
        self._templates = correlation_spectrum(np.array([*halves, halves[0] + halves[1]]))

    def shown(self, thumbnails: Sequence[Array]) -> Array:
        return (all_at_once(matching_band_pass, thumbnails) - self._fixed) * self._weights

    def surfaces(self, shown: Array, places_in_template: Sequence[int | None]) -> Array:
        """A thumbnail that went into the template is correlated with the half that it is not in."""
        templates = self._templates[[2 if place is None else 1 - place % 2 for place in places_in_template]]
        return cross_correlate(
            correlation_spectrum(all_at_once(partial(normalize_contrast, cap=self.cap), shown)), templates
        )

    def decided(self, thumbnails: Array) -> float:
        """The share of decisive matches among some of the thumbnails that it was made of."""
        places = spread_out(len(thumbnails), _TRIED).tolist()
        shown = self.shown(list(thumbnails[places]))
        matches = map(self.locate, shown, self.surfaces(shown, places))
        return float(np.mean([match.is_decisive for match in matches]))

    def locate(self, shown: Array, surface: Array) -> CorrelationPeaks:
        peaks = find_correlation_peaks(surface)
        is_glimpse = self._has_look_alikes and count_features(shown, self.cap) < _CONSTELLATION
        return peaks._replace(is_glimpse=is_glimpse, fits_alone=peaks.fits_alone and not self._has_look_alikes)


class _Matcher:
    """Shifts of `bands`, refined from a first guess."""

    def __init__(self, bands: Array, has_look_alikes: bool = False) -> None:
        self.bands, (self.pictures, cap) = bands, _levelled(bands)
        self._spectra = correlation_spectrum(self.pictures)
        self._glimpses = [has_look_alikes and count_features(picture, cap) < _CONSTELLATION for picture in bands]

    def _match(self, index: int, template: Array) -> CorrelationPeaks:
        return match_spectra(self._spectra[index], template)._replace(is_glimpse=self._glimpses[index])

    def from_anchor(self) -> tuple[Array, Array] | None:
        """A guess and its weights, from the one thumbnail that most others match, if there is one."""
        anchors, support = spread_out(len(self.bands), _ANCHORS), np.zeros(len(self.bands))
        for a, b in combinations(anchors, 2):
            match = self._match(a, self._spectra[b])
            support[[a, b]] += match.heights[0] * match.is_likely
        if np.count_nonzero(support) < len(anchors) / 2:
            return None
        # Of those, the one that shows the most: a planet may be half out of view in the others.
        anchor = np.argmax((support >= 0.7 * support.max()) * support * self.bands.std(axis=(1, 2)))
        matches = [self._match(index, self._spectra[anchor]) for index in range(len(self.bands))]
        matched, shifts = np.array([m.is_likely for m in matches]), np.array([m.shifts[0] for m in matches], float)
        return (shifts - np.median(shifts[matched], axis=0), matched * 1.0) if matched.sum() >= 2 else None

    def refined(self, shifts: Array, weights: Array) -> Drift:
        count, shifts = len(self.bands), shifts.copy()
        matches: dict[int, CorrelationPeaks] = {}
        for _ in range(_MOST_ROUNDS):
            before, lasting = shifts.copy(), _lasting(self.pictures, shifts)
            # One half at a time, or the two would swap places for ever.
            for half in (0, 1):
                template = correlation_spectrum(_templates(self.pictures, shifts, weights)[1 - half] * lasting)
                own = range(half, count, 2)
                matches |= {index: self._match(index, template) for index in own}
                shifts[own] = resolve_trajectory([matches[index] for index in own])[0]
            shifts, confidence = resolve_trajectory([matches[index] for index in range(count)])
            weights = _weights(confidence)
            if np.percentile(np.abs(shifts - before), 90) < 0.6:
                break
        decided = float(np.mean([match.is_decisive for match in matches.values()]))
        return Drift(shifts, confidence, decided, _area(self.pictures, shifts))

    def shared(self, shifts: Array) -> Array:
        """Each frame's product with the other half's template, and that template's with itself."""
        halves, found = _templates(self.bands, shifts, np.ones(len(shifts))), []
        for at, (picture, shift) in enumerate(zip(self.bands, shifts, strict=True)):
            moved, inside = translate(picture, np.rint(shift))
            template = halves[1 - at % 2] * inside
            found.append((np.vdot(moved, template), np.vdot(template, template) + TINY))
        return np.transpose(found)

    def is_steady(self, shifts: Array) -> bool:
        gains = np.divide(*self.shared(shifts))
        usual = np.percentile(gains, 70)
        return bool(np.mean((gains > usual / _STEADY) & (gains < usual * _STEADY)) >= 0.5)


def estimate_drift(thumbnails: Array, has_look_alikes: bool = False) -> Drift:
    """Of thumbnails in time order."""
    plain = _Matcher(np.array([matching_band_pass(thumbnail) for thumbnail in thumbnails]), has_look_alikes)
    drift = _best_reading(plain)
    if (lane := _lane(plain.pictures, drift)) is not None:
        beside = np.array([translate(1 - lane, -np.rint(shift))[0] for shift in drift.shifts])
        banks = _Matcher(plain.bands * beside, has_look_alikes)
        if _wins(banks.pictures, other := _best_reading(banks), drift):
            return other
    if len(thumbnails) >= 8 and not has_look_alikes and (shift_spread(drift.shifts, 30) < 1 or drift.decided < 0.7):
        drift = _behind_a_pattern(plain, drift) or drift
    return drift


def _levelled(bands: Array) -> tuple[Array, float]:
    """And the cap that was used."""
    cap = local_power_limit(bands)
    return np.array([normalize_contrast(picture, cap) for picture in bands]), cap


def is_outperformed(drift: Drift, rival: Drift, thumbnails: Array) -> bool:
    """Whether a rival that puts these thumbnails elsewhere keeps clearly more of what lasts in them."""
    if shift_spread(drift.shifts - rival.shifts) < _NEIGHBOURHOOD:
        return False
    return _wins(_levelled(np.array([matching_band_pass(thumbnail) for thumbnail in thumbnails]))[0], rival, drift)


def _best_reading(plain: _Matcher) -> Drift:
    """A start from rest competes with a start from one of the thumbnails."""
    rest = Drift(np.zeros((len(plain.bands), 2)), np.zeros(len(plain.bands)), 0.0)
    drift = plain.refined(rest.shifts, np.ones(len(plain.bands)))
    is_settled = drift.area > 0.5 and drift.decided > 0.9
    if not is_settled and (guess := plain.from_anchor()) and shift_spread(guess[0] - drift.shifts, 90) > 1:
        travels = plain.refined(*guess)
        if _wins(plain.pictures, travels, drift) and plain.is_steady(travels.shifts):
            drift = travels
    return rest if shift_spread(drift.shifts) > _NEIGHBOURHOOD and not _wins(plain.pictures, drift, rest) else drift


def _lane(pictures: Array, drift: Drift) -> Array | None:
    """From 0 to 1: what `drift` follows, if that is a strip which slides far along itself, as a stream does."""
    down, across = drift.shifts[-1] - drift.shifts[0]
    if not 0 < drift.area < 0.5 or np.hypot(down, across) < min(pictures.shape[1:]) / 4:
        return None
    parts = cv2.connectedComponents((_agreement(pictures, drift.shifts)[1] > _AGREES).view(np.uint8))[1]
    followed = parts == 1 + np.argmax(np.bincount(parts.ravel(), minlength=2)[1:])
    rows, columns = np.indices(followed.shape)
    aside = rows * across - columns * down
    banks = aside < aside[followed].min(initial=np.inf), aside > aside[followed].max(initial=-np.inf)
    lane = ~(banks[0] | banks[1])
    is_lane = banks[0].any() and banks[1].any() and followed.sum() > _FILLED * lane.sum()
    return blur(lane.astype(np.float32), 1) if is_lane else None


def _behind_a_pattern(plain: _Matcher, drift: Drift) -> Drift | None:
    """Fringes cover as much as the scene does. Taking away the unaligned mean leaves nothing of them."""
    mean = plain.bands.mean(axis=0)
    # At each frame's own contrast, or a dimmed one would be left as a negative.
    gains = np.tensordot(plain.bands, mean) / (np.vdot(mean, mean) + np.float32(TINY))
    changes = _Matcher(plain.bands - gains[:, None, None] * mean)
    if not (guess := changes.from_anchor()) or (found := changes.refined(*guess)).decided < 0.5:
        return None
    pattern = separate_fixed_pattern(plain.bands, Canvas(found.shifts, size_of(mean)), np.ones_like(mean))[1]
    cleared = _Matcher(plain.bands - pattern)
    found = cleared.refined(found.shifts, (found.confidence > 0) * 1.0)
    # What changes may be no more than the whole picture trembling by a fraction of a pixel.
    slopes, _ = np.linalg.qr(np.reshape(gradients(mean), (2, -1)).T)
    trembling = np.sum((changes.bands.reshape(len(drift.shifts), -1) @ slopes) ** 2, axis=1)
    plainer = max(np.median(changes.shared(drift.shifts)[0]), np.median(trembling))
    is_better = np.median(changes.shared(found.shifts)[0]) > _CLEARLY_BETTER * plainer
    # A car before a street is also one layer that moves over another, but a smaller one.
    fills_view = _area(changes.pictures, found.shifts) > 0.6
    return (
        found._replace(is_behind_pattern=True) if is_better and fills_view and cleared.is_steady(found.shifts) else None
    )


def _wins(pictures: Array, one: Drift, other: Drift) -> bool:
    """Whether `one` keeps clearly more lasting detail than `other`, in clearly more of the picture."""

    def of_placed(drift: Drift) -> tuple[Array, Array]:
        # A target may leave the view.
        is_placed = (drift.confidence > 0) | (np.mean(drift.confidence > 0) < 0.25)
        return _agreement(pictures[is_placed], drift.shifts[is_placed])

    (detail, agreement), (other_detail, other_agreement) = of_placed(one), of_placed(other)
    won = np.sum((agreement > _AGREES) & (detail > _CLEARLY_BETTER * other_detail))
    lost = np.sum((other_agreement > _AGREES) & (other_detail > _CLEARLY_BETTER * detail))
    return bool(won > _CLEARLY_BETTER * lost + np.pi * _NEIGHBOURHOOD**2)


def _agreement(pictures: Array, shifts: Array) -> tuple[Array, Array]:
    """Around each place: the detail that the first and last halves of the recording share, and their correlation."""
    early, late = _templates(pictures, shifts, np.ones(len(shifts)), np.arange(len(shifts)) >= len(shifts) / 2)
    shared, power = blur(early * late, _NEIGHBOURHOOD), blur(early**2 + late**2, _NEIGHBOURHOOD) / 2
    return shared, shared / (power + _TRACE * power.max() + TINY)


def _area(pictures: Array, shifts: Array) -> float:
    return float(np.mean(_agreement(pictures, shifts)[1] > _AGREES))


def _lasting(pictures: Array, shifts: Array) -> Array:
    return np.maximum(_agreement(pictures, shifts)[1], _LEAST_AGREEMENT) ** 2


def _weights(confidence: Array) -> Array:
    """Frames that could not be placed blur a template, unless there is little else to make it of."""
    return np.maximum(confidence > 0, 0.5 * (np.mean(confidence > 0) < 0.5))


def _templates(pictures: Array, shifts: Array, weights: Array, halves: Array | None = None) -> Array:
    """The aligned means of two halves of the pictures: unless they are named, the even and the odd ones."""
    totals, counts = np.zeros((2, 2, *pictures.shape[1:]), np.float32)
    for index, (picture, shift, weight) in enumerate(zip(pictures, shifts, weights, strict=True)):
        moved, inside = translate(picture, np.rint(shift))
        half, counted = index % 2 if halves is None else int(halves[index]), inside * np.float32(max(weight, 1e-3))
        totals[half] += moved * counted
        counts[half] += counted
    # Where few frames reach, the mean is mostly their noise.
    means = totals / np.maximum(counts, 0.3 * counts.max(axis=(1, 2), keepdims=True) + TINY)
    # What runs along whole rows at the top and the bottom is a lone bar or a banner, and would hold frames in place.
    height, width = means.shape[1:]
    for outer in (means[:, : height // 4], means[:, height - height // 4 :]):
        outer -= np.sort(outer, axis=2)[..., width // 2, None]
    return means


def _brought_together(halves: Array) -> Array:
    """Each half was placed on the other to a whole pixel. What is left would make the frames zigzag."""
    match = match_spectra(*map(correlation_spectrum, halves))
    gap = match.shifts[0].reshape(1, 1, 2)
    if not match.is_decisive or np.abs(gap).max() > _MOST_GAP:
        return halves
    return np.array([warp_image(halves[0], gap / 2), warp_image(halves[1], -gap / 2)])


Tracker = DriftTracker  # ALIAS
find_drift = estimate_drift  # ALIAS
is_outdone = is_outperformed  # ALIAS
