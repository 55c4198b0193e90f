"""The scene that a few thumbnails share, and their shifts, found without assuming that they share one.

Three readings compete: the scene stays about where it is; it travels; or it travels behind a pattern on the sensor
that outshines it. Every thumbnail is judged against a template of the other half, never against itself.
"""

from collections.abc import Sequence
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..images import TINY, Array, all_at_once, blur, gradients, size_of, spread_out
from .layers import Canvas, parted, spread_of
from .matching import (
    LEAST_SIGNIFICANCE,
    Peaks,
    band,
    contrast_cap,
    correlations,
    count_features,
    levelled,
    peaks_between,
    peaks_of,
    spectrum_of,
)
from .path import settle
from .warping import pull, translate

_JUDGES = 7
_MOST_ROUNDS = 4
# A reading with more motion has to explain this many times as much as the one with less.
_CLEARLY_BETTER = 1.4
# A still scene keeps its contrast within this factor in many frames. Cells that light up in turn do not.
_STEADY = 1.4
# Pixels by which a pattern may seem to wobble and still be on the sensor, where the air cannot move it.
_MOST_WOBBLE = 0.2
# One cell fits any other, and a pair may fit another pair.
_CONSTELLATION = 3
# Pixels that rounding can leave between the halves, when they were placed on thumbnails of half the size.
_MOST_GAP = 2


class Drift(NamedTuple):
    shifts: Array
    confidence: Array
    #: The share of the thumbnails whose match needed no support.
    decided: float
    #: Whether the scene moves behind a pattern on the sensor that would hold a plain match in place.
    is_outshone: bool = False


class Tracker:
    """Locates thumbnails on the scene of a survey."""

    def __init__(self, thumbnails: Array, drift: Drift, clear: Array, has_look_alikes: bool) -> None:
        """`clear` is 0 where the scene is hidden."""
        bands, shifts, weights = np.array([band(t) for t in thumbnails]), drift.shifts, _weights(drift.confidence)
        self.size, self._weights, self.clear = size_of(clear), clear, (clear > 0).view(np.uint8)
        self._fixed = parted(bands, Canvas(shifts, self.size), clear)[1] if drift.is_outshone else np.float32(0)
        shown = (bands - self._fixed) * clear
        #: The scene as `shown` gives it.
        self.scene = _templates(shown, shifts, weights).mean(axis=0)
        self._cap, self._has_look_alikes = contrast_cap(shown), has_look_alikes
        # To a fraction of a pixel, or a short survey's templates would be blurred.
        fractions = (shifts - np.rint(shifts)).astype(np.float32)[:, None, None]
        pairs = zip(shown, fractions, strict=True)
        halves = _templates(np.array([pull(levelled(one, self._cap), part) for one, part in pairs]), shifts, weights)
        halves = _brought_together(halves)
        self._templates = np.array([_template_spectrum(one) for one in (*halves, halves[0] + halves[1])])

    def shown(self, thumbnails: Sequence[Array]) -> Array:
        return (all_at_once(band, thumbnails) - self._fixed) * self._weights

    def surfaces(self, shown: Array, places_in_survey: Sequence[int | None]) -> Array:
        """A surveyed thumbnail is correlated with the half that it is not in."""
        templates = self._templates[[2 if place is None else 1 - place % 2 for place in places_in_survey]]
        return correlations(spectrum_of(all_at_once(partial(levelled, cap=self._cap), shown)), templates)

    def locate(self, shown: Array, surface: Array) -> Peaks:
        peaks = peaks_of(surface)
        is_glimpse = self._has_look_alikes and count_features(shown, self._cap) < _CONSTELLATION
        return peaks._replace(is_glimpse=True) if is_glimpse else peaks


class _Reading:
    """Shifts of `bands`, refined from a first guess."""

    def __init__(self, bands: Array, has_look_alikes: bool = False) -> None:
        cap = contrast_cap(bands)
        self.bands, self.pictures = bands, np.array([levelled(picture, cap) for picture in bands])
        self._spectra = spectrum_of(self.pictures)
        self._glimpses = [has_look_alikes and count_features(picture, cap) < _CONSTELLATION for picture in bands]

    def _match(self, index: int, template: Array) -> Peaks:
        return peaks_between(self._spectra[index], template)._replace(is_glimpse=self._glimpses[index])

    def from_rest(self) -> Drift:
        return self.refined(np.zeros((len(self.bands), 2)), np.ones(len(self.bands)))

    def from_anchor(self) -> Drift | None:
        """Starting from the one thumbnail that most others match, if there is one."""
        judges = spread_out(len(self.bands), _JUDGES)
        support = np.zeros(len(self.bands))
        for a, b in combinations(judges, 2):
            match = self._match(a, self._spectra[b])
            support[[a, b]] += match.heights[0] * _is_likely(match)
        if np.count_nonzero(support) < len(judges) / 2:
            return None
        # Of those, the one that shows the most: a planet may be half out of view in the others.
        anchor = np.argmax((support >= 0.7 * support.max()) * support * self.bands.std(axis=(1, 2)))
        matches = [self._match(index, self._spectra[anchor]) for index in range(len(self.bands))]
        matched = np.array([_is_likely(match) for match in matches])
        if matched.sum() < 2:
            return None
        shifts = np.array([match.shifts[0] for match in matches], float)
        return self.refined(shifts - np.median(shifts[matched], axis=0), matched * 1.0)

    def refined(self, shifts: Array, weights: Array) -> Drift:
        count = len(self.bands)
        matches: dict[int, Peaks] = {}
        shifts = shifts.copy()
        for _ in range(_MOST_ROUNDS):
            before = shifts.copy()
            # One half at a time, or the two would swap places for ever.
            for half in (0, 1):
                template = _template_spectrum(_templates(self.pictures, shifts, weights)[1 - half])
                own = range(half, count, 2)
                matches |= {index: self._match(index, template) for index in own}
                shifts[own] = settle([matches[index] for index in own])[0]
            shifts, confidence = settle([matches[index] for index in range(count)])
            weights = _weights(confidence)
            if np.percentile(np.abs(shifts - before), 90) < 0.6:
                break
        decided = float(np.mean([match.is_decisive for match in matches.values()]))
        return Drift(shifts, confidence, decided)

    def explained(self, shifts: Array) -> float:
        """What a usual frame shares with the other half's template."""
        return float(np.median(self._shared(shifts)[0]))

    def is_steady(self, shifts: Array) -> bool:
        gains = np.divide(*self._shared(shifts))
        usual = np.percentile(gains, 70)
        return bool(np.mean((gains > usual / _STEADY) & (gains < usual * _STEADY)) >= 0.5)

    def _shared(self, shifts: Array) -> Array:
        """Each frame's product with the other half's template, and that template's with itself."""
        halves, found = _templates(self.bands, shifts, np.ones(len(shifts))), []
        for at, (picture, shift) in enumerate(zip(self.bands, shifts, strict=True)):
            moved, inside = translate(picture, np.rint(shift))
            template = halves[1 - at % 2] * inside
            found.append((np.vdot(moved, template), np.vdot(template, template) + TINY))
        return np.transpose(found)


def find_drift(thumbnails: Array, has_look_alikes: bool = False) -> Drift:
    """Of thumbnails in time order."""
    bands = np.array([band(thumbnail) for thumbnail in thumbnails])
    plain = _Reading(bands, has_look_alikes)
    drift = plain.from_rest()
    if drift.decided < 0.9 and (travels := plain.from_anchor()):
        better = plain.explained(travels.shifts) > _CLEARLY_BETTER * plain.explained(drift.shifts)
        drift = travels if better and plain.is_steady(travels.shifts) else drift
    at_rest = np.mean(np.hypot(*(drift.shifts - np.median(drift.shifts, axis=0)).T) < 1)
    if len(bands) >= 8 and not has_look_alikes and (at_rest > 0.3 or drift.decided < 0.7):
        drift = _behind_a_pattern(bands, drift) or drift
    return drift


def _behind_a_pattern(bands: Array, plain: Drift) -> Drift | None:
    """Taking away the mean of the unaligned frames leaves nothing that is fixed to the sensor."""
    changes = _Reading(bands - bands.mean(axis=0))
    found = changes.from_anchor()
    if not found or found.decided < 0.5 or spread_of(found.shifts) < 1:
        return None
    canvas = Canvas(found.shifts, size_of(bands[0]))
    scene, pattern = parted(bands, canvas, np.ones_like(bands[0]))
    cleared = _Reading(bands - pattern)
    found = cleared.refined(found.shifts, (found.confidence > 0) * 1.0)
    plainer = max(changes.explained(plain.shifts), _explained_by_trembling(bands))
    if changes.explained(found.shifts) < _CLEARLY_BETTER * plainer:
        return None
    canvas = Canvas(found.shifts, size_of(bands[0]))
    scene, pattern = parted(bands, canvas, np.ones_like(bands[0]))
    # A car before a street, or cloud before the Moon, is also one layer moving over another.
    moving, staying = (_area(layer) for layer in (canvas.views(scene)[len(bands) // 2], pattern))
    is_passing = moving < 0.5 * staying and staying > 0.15
    if is_passing or not cleared.is_steady(found.shifts):
        return None
    if _wobble(pattern, bands - pattern - canvas.views(scene)) > _MOST_WOBBLE:
        return None
    return found._replace(is_outshone=True)


def _explained_by_trembling(bands: Array) -> float:
    """How much of a usual frame's change is the whole picture moving by a fraction of a pixel."""
    mean = bands.mean(axis=0)
    slopes, _ = np.linalg.qr(np.reshape(gradients(mean), (2, -1)).T)
    return float(np.median(np.sum(((bands - mean).reshape(len(bands), -1) @ slopes) ** 2, axis=1)))


def _area(layer: Array) -> float:
    """The share of the picture that a layer's structure covers."""
    amplitude = np.sqrt(blur(layer**2, 3))
    return float(amplitude.mean() ** 2 / (np.mean(amplitude**2) + TINY))


def _wobble(pattern: Array, residuals: Array) -> float:
    """The RMS displacement of `pattern` that would explain how the residuals grow with its slope."""
    slopes = np.sum(np.square(gradients(pattern)), axis=0).ravel()
    # The median over time, since the digits of a clock change without moving.
    variances = (2.2 * np.median(residuals**2, axis=0)).ravel()
    steep, level = slopes > np.percentile(slopes, 90), slopes < np.median(slopes)
    return float(np.sqrt(max(np.median((variances[steep] - np.median(variances[level])) / (slopes[steep] + TINY)), 0)))


def _is_likely(match: Peaks) -> bool:
    """Enough for a first guess between two single frames."""
    stands_out = match.rival < 0.8 and match.significance > LEAST_SIGNIFICANCE
    return (match.fits_alone or stands_out) and not match.is_glimpse


def _weights(confidence: Array) -> Array:
    """Frames that could not be placed blur a template, unless there is little else to make it of."""
    return np.maximum(confidence > 0, 0.5 * (np.mean(confidence > 0) < 0.5))


def _templates(pictures: Array, shifts: Array, weights: Array) -> Array:
    """The aligned means of the even and of the odd pictures."""
    totals, counts = np.zeros((2, 2, *pictures.shape[1:]), np.float32)
    for index, (picture, shift, weight) in enumerate(zip(pictures, shifts, weights, strict=True)):
        moved, inside = translate(picture, np.rint(shift))
        counted = inside * np.float32(max(weight, 1e-3))
        totals[index % 2] += moved * counted
        counts[index % 2] += counted
    # Where few frames reach, the mean is mostly their noise.
    return totals / np.maximum(counts, 0.3 * counts.max(axis=(1, 2), keepdims=True) + TINY)


def _brought_together(halves: Array) -> Array:
    """Each half was placed on the other to a whole pixel. What is left would make the frames zigzag."""
    match = peaks_between(*map(spectrum_of, halves))
    gap = match.shifts[0].reshape(1, 1, 2)
    if not match.is_decisive or np.abs(gap).max() > _MOST_GAP:
        return halves
    return np.array([pull(halves[0], gap / 2), pull(halves[1], -gap / 2)])


def _template_spectrum(template: Array) -> Array:
    """Levelled again, or a cell that is often lit would attract every frame in which another is."""
    return spectrum_of(levelled(template, contrast_cap(template[None])))
