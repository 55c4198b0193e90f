"""Following a scene from frame to frame, where no one picture of it holds throughout."""

import numpy as np

from ...base.parallel import Progress, each
from ...numerics.images import Array, blur, resize, spread_out
from ...numerics.motion.chaining import chained
from ...numerics.motion.matching import band, levelled, peaks_between, spectrum_of
from ...numerics.motion.warping import pixels_per_cell, translate
from ...stacks.source import Source
from .reference import Reference

_PROBES = 6
# Neighbours must correlate this well around most places. Something that streams past fills less of the view.
_ALIKE = 0.4
# The share of a picture that may agree with an unrelated one.
_CHANCE = 0.12
# The survey chose its shifts to make frames agree, so they have to agree on more.
_HOLDS = 0.33
# Frames for which a match has to last, if the survey placed nearly all. Between direct neighbours, a slow mover and
# the scene match at once.
_APART = 3


def drift_by_neighbours(
    source: Source, numbers: Array, reference: Reference, progress: Progress | None
) -> Array | None:
    """As `Source.drift`, if neighbouring frames match and frames half a recording apart do not."""
    size, half = reference.tracker.size, len(reference.numbers) // 2

    def structure(copy: Array) -> Array:
        return levelled(band(resize(copy, size)), reference.tracker.cap)

    def of_frame(number: int) -> Array:
        if not (found := source.first_usable(np.array([number]))):
            return np.zeros(size, np.float32)
        return structure(reference.findings.normalized(source.motion_plane(found[1])))

    def share_at(first: Array, second: Array, shift: Array) -> float:
        moved, inside = translate(second, np.rint(shift))
        return float(np.mean((2 * blur(first * moved, 3) > _ALIKE * blur(first**2 + moved**2, 3)) & inside))

    def share_alike(first: Array, second: Array) -> float:
        match = peaks_between(spectrum_of(second), spectrum_of(first))
        return share_at(first, second, match.shifts[0]) if match.is_likely else 0

    def shares_far_apart(at: int) -> tuple[float, float]:
        """At their best match, which may be that of something streaming past, and where the survey put them."""
        first, second = map(structure, reference.copies[[at, at + half]])
        surveyed = (reference.drift.shifts[at + half] - reference.drift.shifts[at]) / pixels_per_cell(size, source.size)
        return share_alike(first, second), share_at(first, second, surveyed)

    if half < _PROBES or reference.findings.has_sparse_activity or reference.tracker.area_at_rest > 2 * _CHANCE:
        return None
    matched, surveyed = np.median([shares_far_apart(at) for at in spread_out(half, _PROBES)], axis=0)
    if matched > _CHANCE or surveyed > _HOLDS or (reference.drift.decided > 0.9 and reference.drift.area > 0.5):
        return None
    lag = _APART if reference.drift.decided > 0.9 else 1
    near = [share_alike(*map(of_frame, numbers[[at, at + lag]])) for at in spread_out(len(numbers) - lag, _PROBES)]
    if np.median(near) < 0.5:
        return None
    shifts, confidence = chained(each(lambda n: spectrum_of(of_frame(n)), numbers, progress, "Following the scene"))
    drift = np.zeros((source.count, 3))
    drift[numbers] = np.column_stack(
        [(shifts - np.median(shifts, axis=0)) * pixels_per_cell(size, source.size), confidence]
    )
    return drift
