"""Each frame's shift, and the statistics that Prepare and Subsample need of it, from one reading."""

import math
import threading
from collections.abc import Mapping
from functools import lru_cache
from itertools import repeat
from typing import NamedTuple

import cv2
import numpy as np

from ...base.errors import UnreadableFrameError
from ...base.parallel import Progress, each_batch
from ...numerics.camera.interference import without_interference
from ...numerics.images import (
    TINY,
    Array,
    Size,
    all_at_once,
    band_pass,
    blur,
    busiest_window,
    resize,
    resize_mask,
    size_of,
)
from ...numerics.motion.matching import BAND_NOISE, Peaks, agreement
from ...numerics.motion.path import settle
from ...numerics.motion.warping import pixels_per_cell, translate
from ...numerics.rings import half_of
from ...stacks.frames import Frames
from ...stacks.source import Source
from .reference import Reference

# Each frame's noise is taken from a square of this side where the scene is busiest.
_NOISE_SIDE = 96
_FINEST_DIAGONAL = np.array([[0.5, -0.5], [-0.5, 0.5]], np.float32)
# Unrelated pictures share their vignetting and dust, but less of their structure than this.
_LEAST_SHARED = 0.03
# Standard deviations by which two halves of the frames must agree.
_SURE = 5.0
# A smooth scene has no detail to agree on, but frames of it are at least this like the reference.
_ALIKE = 0.4
_PLACES = 32
# Small frames are looked at several at a time.
_BATCH_PIXELS = 2**21

Window = tuple[slice, slice]


class FrameStatistics(NamedTuple):
    """A frame against the reference's scene, at the shift that it was given."""

    #: The correlation of their structure, and the share of the scene's structure that is in view.
    likeness: float
    visible: float
    #: The frame's mean less the scene's, and its contrast over the scene's.
    brightness: float
    contrast: float
    #: The share of rows and of columns that hold a single value.
    flat_rows: float
    flat_columns: float
    #: Mean power in the finest real octave, noise included; the scene's there; and how many pixels those are of.
    power: float
    scene_power: float
    pixels: float
    #: The mean squared difference from the scene.
    difference: float
    #: In proportion to the variance of the frame's noise.
    grain: float


class Tracked(NamedTuple):
    numbers: Array
    #: Each field holds one value for each of `numbers`.
    table: FrameStatistics
    #: In the frames' pixels.
    shifts: Array
    confidence: Array
    #: Why the other frames have nothing to show.
    empty: Mapping[int, str]
    shares_scene: bool


class _Shrunk(NamedTuple):
    #: Among the surveyed frames, if it is one.
    place: int | None
    shift: Array | None
    thumbnail: Array
    fine: Array
    #: The thumbnail with any interference left in.
    striped: Array
    #: At full size, with its noise as recorded.
    grainy: Array
    missing: Array | None


class _Measured(NamedTuple):
    peaks: Peaks | None
    shift: Array
    statistics: FrameStatistics
    structure: Array


class _Coarse(NamedTuple):
    """The part of the scene that a frame shows, and where the frame shows it."""

    window: Window
    outline: Array
    #: How far each place of the outline counts.
    weights: Array
    energy: float
    clear: Array
    mean: float
    spread: float


class _Measurer:
    def __init__(self, source: Source, reference: Reference) -> None:
        self._source, self._reference, self._frames = source, reference, Frames.of(source, reference.findings)
        self._places = {number: place for place, number in enumerate(reference.numbers.tolist())}
        # Most frames lie at one of a few places.
        self._coarse_scene, self._fine_scene = lru_cache(_PLACES)(self._coarse_at), lru_cache(_PLACES)(self._fine_at)
        self._energy = self._coarse_at(0, 0).energy + TINY
        self._power = blur(band_pass(reference.typical) ** 2, 8)
        # Empty sky would only add its noise to the score, and what passes would add its own contrast.
        lasting = self._power * resize(reference.tracker.lasting, size_of(self._power))
        self._structured = (lasting >= 0.3 * lasting.mean()).view(np.uint8)
        self.cell = pixels_per_cell(reference.tracker.size, source.size)
        self._fine_cell = pixels_per_cell(size_of(reference.typical), source.size)
        busiest = busiest_window(reference.typical, max(int(_NOISE_SIDE / self._fine_cell[0]), 4))
        self._busiest = np.array([part.start for part in busiest]) * self._fine_cell
        self._turn = threading.Lock()

    def see(self, wanted: list[tuple[int, Array | None]]) -> list[_Measured | str]:
        """Frames by number, at a shift in the thumbnail's pixels or else at the best match.

        A batch is filtered and transformed in a few long calls, during which another thread takes its turn at the
        many short ones.
        """
        tracker = self._reference.tracker
        found = [self._shrunk(number, shift) for number, shift in wanted]
        if not (frames := [frame for frame in found if not isinstance(frame, str)]):
            return [reason for reason in found if isinstance(reason, str)]
        structures = tracker.shown([frame.thumbnail for frame in frames])
        details = all_at_once(band_pass, [frame.fine for frame in frames])
        is_sought = any(frame.shift is None for frame in frames)
        surfaces = tracker.surfaces(structures, [frame.place for frame in frames]) if is_sought else repeat(None)
        flat = _flat_shares(np.array([frame.striped for frame in frames]))
        seen = map(self._judged, frames, structures, details, flat, surfaces)
        with self._turn:
            return [frame if isinstance(frame, str) else next(seen) for frame in found]

    def _shrunk(self, number: int, shift: Array | None) -> _Shrunk | str:
        try:
            raw, missing = self._frames.read(number)
        except UnreadableFrameError:
            return "unreadable"
        findings, size = self._reference.findings, self._reference.tracker.size
        plane = self._source.motion_plane(raw)
        calm = plane if findings.interference is None else without_interference(plane, findings.interference)
        fine = findings.normalized(resize(calm, findings.scale.size))
        thumbnail = resize(fine, size) if findings.scale.size >= size else findings.normalized(resize(calm, size))
        darkest, brightest = cv2.minMaxLoc(thumbnail)[:2]
        if darkest == brightest or (missing is not None and missing.mean() > 0.99):
            return "blank"
        striped = thumbnail if calm is plane else resize(plane, size)
        grainy = raw if self._source.mosaic else plane
        return _Shrunk(self._places.get(number), shift, thumbnail, fine, striped, grainy, missing)

    def _judged(self, frame: _Shrunk, structure: Array, detail: Array, flat: Array, surface: Array | None) -> _Measured:
        peaks, shift = None, frame.shift
        if shift is None:
            assert surface is not None
            peaks = self._reference.tracker.locate(structure, surface)
            shift = peaks.shifts[0]
        moved = shift * self.cell
        statistics = FrameStatistics(
            *self._likeness(frame.thumbnail, shift),
            flat[0],
            flat[1],
            *self._detail(frame.fine, detail, frame.missing, moved / self._fine_cell),
            self._grain(frame.grainy, moved),
        )
        return _Measured(peaks, shift, statistics, structure)

    def _coarse_at(self, down: int, across: int) -> _Coarse:
        tracker = self._reference.tracker
        own, scene = _overlap(tracker.size, down, across)
        coarse, clear = _outline(self._reference.thumbnail[scene]), np.ascontiguousarray(tracker.clear[own][::4, ::4])
        weights = np.sqrt(_outline(tracker.lasting[scene])) * cv2.erode(clear, None)
        outline, (mean, spread) = _unshaded(coarse) * weights, cv2.meanStdDev(coarse, mask=clear)
        return _Coarse(own, outline, weights, cv2.norm(outline, cv2.NORM_L2SQR), clear, mean.item(), spread.item())

    def _likeness(self, thumbnail: Array, shift: Array) -> tuple[float, float, float, float]:
        scene = self._coarse_scene(*map(round, shift.tolist()))
        coarse = _outline(thumbnail[scene.window])
        outline = _unshaded(coarse) * scene.weights
        likeness = float(np.vdot(outline, scene.outline)) / (scene.energy**0.5 * cv2.norm(outline) + TINY)
        mean, spread = cv2.meanStdDev(coarse, mask=scene.clear)
        contrast = (spread.item() + TINY) / (scene.spread + TINY)
        return likeness, scene.energy / self._energy, mean.item() - scene.mean, contrast

    def _fine_at(self, down: int, across: int, known: Array | None = None) -> tuple[Window, Array, Array, int, float]:
        own, scene = _overlap(size_of(self._power), down, across)
        where = self._structured[scene] if known is None else self._structured[scene] & known[own]
        pixels = max(cv2.countNonZero(where), 1)
        return own, self._reference.typical[scene], where, pixels, cv2.mean(self._power[scene], where)[0]

    def _detail(
        self, fine: Array, detail: Array, missing: Array | None, shift: Array
    ) -> tuple[float, float, float, float]:
        """Relative to the same part of the scene, since drift changes which part a frame shows."""
        down, across = map(round, shift.tolist())
        known = None if missing is None else (~resize_mask(missing, size_of(fine))).view(np.uint8)
        own, scene, where, pixels, scene_power = (
            self._fine_scene(down, across) if known is None else self._fine_at(down, across, known)
        )
        power = cv2.norm(detail[own], cv2.NORM_L2SQR, where) / pixels
        difference = cv2.norm(fine[own], scene, cv2.NORM_L2SQR, None if known is None else known[own]) / where.size
        return power, scene_power, pixels, difference

    def _grain(self, picture: Array, shift: Array) -> float:
        top, left = (
            min(max(int(start + step), 0), max(extent - _NOISE_SIDE, 0)) // 2 * 2
            for start, step, extent in zip(self._busiest, shift, self._source.size, strict=True)
        )
        step = 2 if self._source.mosaic else 1
        square = picture[top : top + _NOISE_SIDE : step, left : left + _NOISE_SIDE : step]
        return (cv2.norm(cv2.filter2D(square, -1, _FINEST_DIAGONAL), cv2.NORM_L1) / square.size) ** 2


def _outline(picture: Array) -> Array:
    """A quarter of the size, so that noise and turbulence count little against likeness."""
    return cv2.pyrDown(cv2.pyrDown(picture))


def _unshaded(outline: Array) -> Array:
    return outline - cv2.blur(outline, (3, 3))


def _overlap(size: Size, down: int, across: int) -> tuple[Window, Window]:
    """The parts of a frame and of the scene that show the same."""
    height, width = size
    top, left = min(max(down, 1 - height), height - 1), min(max(across, 1 - width), width - 1)
    return (
        np.s_[max(top, 0) : height + min(top, 0), max(left, 0) : width + min(left, 0)],
        np.s_[max(-top, 0) : height - max(top, 0), max(-left, 0) : width - max(left, 0)],
    )


def _flat_shares(pictures: Array) -> Array:
    """(N, 2): of rows and of columns. A few pixels of each tell."""
    _, height, width = pictures.shape
    sparse = pictures[:, :, :: width // 8 or 1].swapaxes(1, 2), pictures[:, :: height // 8 or 1]
    return np.transpose([(lines == lines[:, :1]).all(axis=1).mean(axis=1) for lines in sparse])


def tracked_frames(
    source: Source, numbers: Array, reference: Reference, moving: bool, progress: Progress | None
) -> Tracked:
    measurer, still, batch = _Measurer(source, reference), np.zeros(2), _BATCH_PIXELS // math.prod(source.size)
    seen: dict[int, tuple[Peaks | None, Array, FrameStatistics]] = {}
    empty: dict[int, str] = {}
    halves, power = np.zeros((2, *reference.tracker.size), np.float32), 0.0
    counts = np.zeros(2)
    known = None if source.drift is None else source.drift[:, :2] / measurer.cell
    wanted = [(n, known[n] if known is not None else None if moving else still) for n in numbers.tolist()]
    found = each_batch(measurer.see, wanted, batch, progress, "Checking frames")
    for at, (number, view) in enumerate(zip(numbers.tolist(), found, strict=True)):
        if isinstance(view, str):
            empty[number] = view
            continue
        seen[number] = view[:3]
        shown = view.structure if known is None else translate(view.structure, np.rint(view.shift))[0]
        halves[half_of(at, len(numbers))] += shown
        counts[half_of(at, len(numbers))] += 1
        power += cv2.norm(view.structure, cv2.NORM_L2SQR) / view.structure.size
    kept, table = (
        np.array(list(seen), int),
        np.array([statistics for _, _, statistics in seen.values()]).reshape(-1, len(FrameStatistics._fields)),
    )
    matches = [peaks for peaks, _, _ in seen.values() if peaks]
    shifts, confidence = settle(matches) if matches else (np.zeros((len(kept), 2)), np.ones(len(kept)))
    shares_scene = not counts.all() or (bool(matches) and np.mean([match.is_decisive for match in matches]) >= 0.3)
    # Each of the reference's own frames is somewhat like it, whatever it shows.
    is_alike = len(kept) and np.median(table[:, 0]) > _ALIKE + len(reference.numbers) ** -0.5
    shares_scene = shares_scene or reference.findings.is_changing or bool(is_alike)
    if not shares_scene:
        noise = BAND_NOISE * reference.findings.scale.noise**2 / measurer.cell.prod()
        shares_scene = _agree(halves[0] / counts[0], halves[1] / counts[1], power / len(kept) - 1.5 * noise)
    if source.drift is not None:
        shifts, confidence = source.drift[kept, :2] / measurer.cell, source.drift[kept, 2]
    elif not shares_scene:
        shifts, confidence = np.zeros_like(shifts), np.zeros_like(confidence)
    # Frames whose best match was not believed are looked at again where they now lie.
    doubted = [at for at, (_, shift, _) in enumerate(seen.values()) if np.abs(shift - shifts[at]).max() > 0.5]
    wanted = [(int(kept[at]), shifts[at]) for at in doubted]
    again = each_batch(measurer.see, wanted, batch, progress, "Checking doubtful frames")
    for at, view in zip(doubted, again, strict=True):
        table[at] = table[at] if isinstance(view, str) else view.statistics
    return Tracked(kept, FrameStatistics(*table.T), shifts * measurer.cell, confidence, empty, bool(shares_scene))


def _agree(first: Array, second: Array, signal: float) -> bool:
    """Whether the means of two halves of the unmoved frames show the same, given a frame's power above its noise."""
    return agreement(first, second) > _SURE and np.mean(first * second) > _LEAST_SHARED * signal
