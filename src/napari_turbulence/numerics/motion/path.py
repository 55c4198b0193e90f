"""Each frame's shift, believed only as far as its own match and its neighbours in time support it."""

from collections.abc import Sequence

import numpy as np

from ..images import TINY, Array
from .matching import LEAST_SIGNIFICANCE, UNRIVALLED, CorrelationPeaks

# A peak this high, against the best, may be the true one.
_PLAUSIBLE = 0.5
# Pixels of the thumbnail within which a peak agrees with the path.
_LEAST_REACH = 3.0
# Shake is averaged out of the path over about this many frames.
_MEMORY = 7
# Gaussian shake exceeds this many times its median length in one frame of thirty.
_UNUSUAL = 2.2
# Pixels by which a match of a small part of the scene may mislead.
LOOK_ALIKE = 1.0


def resolve_trajectory(matches: Sequence[CorrelationPeaks]) -> tuple[Array, Array]:
    """The shifts of frames in time order, and a confidence from 0 to 1 in each.

    A decisive peak is taken wherever it is. Of several plausible ones the nearest to the path is taken. A frame
    with none near the path gets the path, and a confidence of 0.
    """
    shifts = np.array([match.shifts[0] for match in matches], float)
    decisive = np.array([match.is_decisive for match in matches])
    if decisive.mean() < 0.6:
        # Where most frames show too little to be placed, the few that seem to are as likely to show a look-alike.
        decisive &= [match.fits_alone or match.rival < UNRIVALLED for match in matches]
    confidence = decisive * np.array([_certainty(match.significance) for match in matches])
    if decisive.all():
        return shifts, confidence
    steps = np.hypot(*np.diff(shifts[decisive], axis=0).T)
    reach = max(_LEAST_REACH, 2.5 * np.median(steps)) if len(steps) > len(matches) / 2 else _LEAST_REACH
    place = np.median(shifts[:_MEMORY][decisive[:_MEMORY]], axis=0) if decisive[:_MEMORY].any() else np.zeros(2)
    for index, match in enumerate(matches):
        if not decisive[index]:
            shifts[index], confidence[index] = _nearest(match, place, reach)
        if confidence[index]:
            step = shifts[index] - place
            place = place + (step if np.hypot(*step) > 2 * reach else step / _MEMORY)
    # One lit cell matches its neighbour too, so a lone match that is unusually far from the path is not believed.
    distances = np.hypot(*(shifts - _path(shifts, confidence > 0)).T)
    usual = np.median(distances[confidence > 0]) if confidence.any() else 0
    is_partial = ~decisive & [match.is_partial for match in matches]
    confidence[is_partial & (distances > max(_UNUSUAL * usual, 1))] = 0
    belief = np.where(is_partial, usual**2 / (usual**2 + LOOK_ALIKE**2), 1) * (confidence > 0)
    path, centre = _path(shifts, confidence > 0), np.median(shifts, axis=0)
    # A cell stays lit for many frames, so it misleads the path as well.
    path -= np.clip(path - centre, -LOOK_ALIKE, LOOK_ALIKE) * is_partial.mean()
    return path + belief[:, None] * (shifts - path), confidence


def _certainty(significance: float) -> float:
    """One half at the least significance that counts."""
    return significance**2 / (significance**2 + LEAST_SIGNIFICANCE**2)


def _nearest(match: CorrelationPeaks, place: Array, reach: float) -> tuple[Array, float]:
    share = match.heights / max(match.heights[0], TINY)
    plausible = (share >= _PLAUSIBLE) & (share * match.significance > LEAST_SIGNIFICANCE)
    distances = np.where(plausible, np.hypot(*(match.shifts - place).T), np.inf)
    # A peak that is a little further but clearly higher is the better guess.
    at = int(np.argmin(distances / np.maximum(share, TINY) ** 2))
    if not plausible[at] or (distances[at] > reach and match.is_partial):
        return place, 0.0
    return match.shifts[at], 0.5 * float(share[at]) * _certainty(share[at] * match.significance)


def _path(shifts: Array, known: Array) -> Array:
    """The running median of the known shifts, which holds no neighbour's shake."""
    if not known.any():
        return np.zeros_like(shifts)
    padded = np.pad(shifts[known], ((_MEMORY,) * 2, (0, 0)), mode="reflect")
    path = np.median(np.lib.stride_tricks.sliding_window_view(padded, 2 * _MEMORY + 1, axis=0), axis=-1)
    between = [np.interp(np.arange(len(shifts)), np.flatnonzero(known), axis) for axis in path.T]
    return np.transpose(between)


settle = resolve_trajectory  # ALIAS
