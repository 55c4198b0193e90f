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

    def share_alike(first: Array, second: Array) -> float:
        if not (match := peaks_between(spectrum_of(second), spectrum_of(first))).is_likely:
            return 0
        moved, inside = translate(second, np.rint(match.shifts[0]))
        return float(np.mean((2 * blur(first * moved, 3) > _ALIKE * blur(first**2 + moved**2, 3)) & inside))

    if half < _PROBES or reference.findings.has_sparse_activity or reference.tracker.area_at_rest > 2 * _CHANCE:
        return None
    far = [share_alike(*map(structure, reference.copies[[at, at + half]])) for at in spread_out(half, _PROBES)]
    if np.median(far) > _CHANCE or (reference.drift.decided > 0.9 and reference.drift.area > 0.5):
        return None
    near = [share_alike(*map(of_frame, numbers[at : at + 2])) for at in spread_out(len(numbers) - 1, _PROBES)]
    if np.median(near) < 0.5:
        return None
    shifts, confidence = chained(each(lambda n: spectrum_of(of_frame(n)), numbers, progress, "Following the scene"))
    drift = np.zeros((source.count, 3))
    drift[numbers] = np.column_stack(
        [(shifts - np.median(shifts, axis=0)) * pixels_per_cell(size, source.size), confidence]
    )
    return drift
