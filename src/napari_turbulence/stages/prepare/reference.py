"""The reference that every frame is tracked on and rated against, made from small copies of a few frames."""

from dataclasses import dataclass, replace

import numpy as np

from ...base.errors import InputError
from ...base.parallel import Progress, each
from ...numerics.camera.interference import find_interference, without_interference
from ...numerics.images import Array, Size, resize, resize_mask, shrunk_size, size_of
from ...numerics.motion.activity import has_look_alikes, has_sparse_activity
from ...numerics.motion.drift import Drift, Tracker, find_drift, is_outdone
from ...numerics.motion.warping import pixels_per_cell, translate
from ...stacks.findings import Findings
from ...stacks.frames import Frames, Sample
from ...stacks.means import mean_of
from ...stacks.source import Source

_FRAMES = 32
# Pixels in the copies that are searched for stripes and for marks on the sensor.
_COPY_AREA = 90_000
# Frames are tracked on thumbnails no longer than this, and the readings of the drift are tried on shorter ones.
_TRACKING_SIDE, _SEARCH_SIDE, _LEAST_SIDE = 200, 100, 24
# The share of decisive matches at which no other size of thumbnail is tried.
_DECIDED = 0.75
# Nor is one where as many can be placed on a scene of this share of the picture: it may just be made of lines.
_AMPLE = 0.2


@dataclass(frozen=True, eq=False)
class Reference:
    numbers: Array
    #: The frames' motion planes, normalized and small.
    copies: Array
    #: Shifts are in the frames' pixels.
    drift: Drift
    findings: Findings
    tracker: Tracker
    #: The aligned mean, at the size on which sharpness is measured.
    typical: Array
    #: The same at the tracker's size.
    thumbnail: Array


def size_within(size: Size, area: int) -> Size:
    """Halved as often as needed."""
    return shrunk_size(size, 2 ** max(np.ceil(np.log2(np.prod(size) / area) / 2), 0))


def reference_of(
    source: Source, numbers: Array, findings: Findings, moving: bool, progress: Progress | None
) -> Reference:
    size, frames = size_within(source.size, _COPY_AREA), Frames.of(source, findings)
    groups = np.array_split(numbers, min(_FRAMES, len(numbers)))
    # Every frame at the finer size would be too much memory for a large sensor.
    every = 1 if np.prod(findings.scale.size) <= _COPY_AREA else max(len(groups) // 12, 1)

    def copied(at: int) -> tuple[int, Array, Array | None] | None:
        if not (found := source.first_usable(groups[at])):
            return None
        plane = source.motion_plane(frames.uncovered(found[1]))
        fine = findings.normalized(resize(plane, findings.scale.size)) if at % every == 0 else None
        return found[0], findings.normalized(resize(plane, size)), fine

    found = list(filter(None, each(copied, range(len(groups)), progress, "Surveying")))
    if not found:
        raise InputError("the frames are blank or unreadable")
    copies, fine = np.array([copy for _, copy, _ in found]), [picture for _, _, picture in found]
    used = np.array([number for number, _, _ in found])
    drift, sizes = _drift_of(copies, source.size, findings, moving and source.drift is None)
    if source.drift is not None:
        drift = Drift(source.drift[used, :2], source.drift[used, 2], 1.0)
    steady = _steadied(copies, drift.shifts, source.size)
    lines = find_interference(steady)
    findings = replace(findings, interference=lines, has_sparse_activity=lines is None and has_sparse_activity(steady))
    for tracked in sizes:
        thumbnails = _thumbnails(copies, lines, tracked)
        clear = np.ones(tracked, bool) if findings.hidden is None else ~resize_mask(findings.hidden, tracked)
        is_alike = has_look_alikes(_thumbnails(steady, lines, tracked))
        tracker = Tracker(thumbnails, _in_cells(drift, tracked, source.size), clear.astype(np.float32), is_alike)
        if tracked == sizes[-1] or tracker.decided(thumbnails) >= _DECIDED * drift.decided:
            break

    def mean(pictures: list[Array | None]) -> Array | None:
        placed = drift.confidence > 0 if np.mean(drift.confidence > 0) >= 0.5 else np.ones(len(copies), bool)
        samples = [
            _aligned(picture, shift, source.size, findings.hidden)
            for picture, shift, counts in zip(pictures, drift.shifts, placed, strict=True)
            if counts and picture is not None
        ]
        return mean_of(samples) if samples else None

    thumbnail, typical = mean(list(thumbnails)), mean(fine)
    assert thumbnail is not None
    typical = resize(thumbnail, findings.scale.size) if typical is None else typical
    return Reference(used, copies, drift, findings, tracker, typical, thumbnail)


def _in_cells(drift: Drift, size: Size, frame_size: Size) -> Drift:
    return drift._replace(shifts=drift.shifts / pixels_per_cell(size, frame_size))


def _places_most(drift: Drift) -> bool:
    return bool(np.mean(drift.confidence > 0) >= _DECIDED)


def _aligned(picture: Array, shift: Array, frame_size: Size, hidden: Array | None = None) -> Sample:
    size = size_of(picture)
    step = np.rint(shift / pixels_per_cell(size, frame_size))
    moved, valid = translate(picture, step)
    return Sample(moved, valid if hidden is None else valid & ~translate(resize_mask(hidden, size), step)[0])


def _steadied(pictures: Array, shifts: Array, frame_size: Size) -> Array:
    return np.array([_aligned(one, shift, frame_size).picture for one, shift in zip(pictures, shifts, strict=True)])


def _thumbnails(copies: Array, lines: Array | None, size: Size) -> Array:
    return np.array([resize(copy if lines is None else without_interference(copy, lines), size) for copy in copies])


def _drift_of(copies: Array, frame_size: Size, findings: Findings, moving: bool) -> tuple[Drift, list[Size]]:
    """The drift, and the sizes of thumbnail to follow it on: the most exact first, and the surest last."""
    factor = max(
        2 ** np.ceil(np.log2(max(frame_size) / _TRACKING_SIDE)),
        min(findings.scale.binning, max(frame_size) // (3 * _LEAST_SIDE)),
        findings.scale.binning // 2,
        1,
    )
    while factor > 1 and min(frame_size) < _LEAST_SIDE * factor and np.prod(frame_size) / factor**2 < _COPY_AREA / 4:
        factor /= 2
    tracked = min(shrunk_size(frame_size, factor), size_of(copies[0]))
    if not moving or len(copies) < 2:
        return Drift(np.zeros((len(copies), 2)), np.ones(len(copies)), 0.0), [tracked]
    # A regular scene that shakes looks like interference too, but leaves nothing to follow when that is removed.
    if (lines := find_interference(copies)) is not None:
        drift, sizes = _searched(copies, lines, tracked, frame_size)
        if drift.decided >= 0.5:
            return drift, sizes
    return _searched(copies, None, tracked, frame_size)


def _searched(copies: Array, lines: Array | None, tracked: Size, frame_size: Size) -> tuple[Drift, list[Size]]:
    """Small thumbnails are quick, larger ones show fine scenes, and still smaller ones faint scenes."""
    halved, quartered = shrunk_size(tracked, 2), shrunk_size(tracked, 4)
    sizes = [halved, tracked, quartered] if max(tracked) > _SEARCH_SIDE else [tracked, halved]
    tried: dict[Size, Drift] = {}
    for size in (size for size in sizes if size == tracked or min(size) >= _LEAST_SIDE):
        drift = find_drift(thumbnails := _thumbnails(copies, lines, size))
        # Cells that light up in turn are not faint but alike, and on smaller thumbnails more so.
        is_alike = size == tracked and has_look_alikes(_steadied(thumbnails, drift.shifts, size))
        drift = find_drift(thumbnails, has_look_alikes=True) if is_alike else drift
        drift = drift._replace(shifts=drift.shifts * pixels_per_cell(size, frame_size))
        # Small thumbnails lose fine scenery, and may follow something large that passes before it.
        if size < tracked and tracked in tried and _places_most(tried[tracked]):
            own, finer = (_in_cells(one, tracked, frame_size) for one in (drift, tried[tracked]))
            if is_outdone(own, finer, _thumbnails(copies, lines, tracked)):
                continue
        tried[size] = drift
        if is_alike or drift.decided >= _DECIDED or (drift.area >= _AMPLE and _places_most(drift)):
            return tried[size], [tracked, size] if size == sizes[0] else [size]
    best = max(tried, key=lambda size: tried[size].decided + 0.25 * (size == tracked))
    return tried[best], [best]
