"""Frames that remember their source, so that however many stages move them, each is resampled once."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import cv2
import numpy as np

from ..base.errors import InputError
from ..numerics.camera.interference import without_interference
from ..numerics.images import Array, Size, painted_over, per_channel, resize, resize_mask, size_of, smoothed_over
from ..numerics.motion import warping
from .capture import SHORTEST_SIDE, as_capture, unwrap
from .fields import Fields
from .findings import Findings, Ratings
from .info import Info
from .lazy import LazyArray
from .source import Source, planes_of
from .study import study


class Sample(NamedTuple):
    #: Finite everywhere: missing pixels hold their nearest neighbour.
    picture: Array
    #: Where the frame really shows the scene.
    valid: Array

    def filled_from(self, reference: Array) -> Array:
        """Where the frame has no data it shows the reference, and so neither motion nor difference."""
        filled = reference.copy()
        cv2.copyTo(self.picture, self.valid.view(np.uint8), filled)
        return filled


class Geometry(NamedTuple):
    """The scene's true geometry, as Internal stabilization found it."""

    #: The frames that it was taken from, by number.
    setters: frozenset[int]
    #: Measures the field that brings an unwarped frame of the same source there.
    field_for: Callable[["Frames", int], Array]


class Finish(NamedTuple):
    """How a steady video's frames are given out. The stages never see this."""

    interpolation: int = cv2.INTER_CUBIC
    #: Whether they hold a few photons a pixel, whose sum has to survive rounding.
    is_sparse: bool = False
    #: Whether places that a frame did not see are NaN.
    marks_unseen: bool = False
    #: Top, left, bottom and right of the part to show, if not all.
    window: tuple[int, ...] = ()


_AS_THEY_ARE = Finish()


@dataclass(frozen=True, eq=False, repr=False)
class Frames(LazyArray):
    """A lazy float32 stack: chosen frames of a source, each shifted and then warped."""

    source: Source
    #: Each frame's number in the recording.
    numbers: Array
    shifts: Array
    motion: Fields | None = None
    #: All the frames that these were chosen from.
    pool: "Frames | None" = None
    #: None until `studied`, or Prepare, has looked at the frames.
    learnt: Findings | None = None
    #: The geometry that `motion` leads to, if other frames can be brought there too.
    geometry: Geometry | None = None
    finish: Finish = _AS_THEY_ARE

    _leading = 1

    @classmethod
    def of(cls, source: Source, findings: Findings | None = None) -> "Frames":
        return cls(source, np.arange(source.count), np.zeros((source.count, 2), int), learnt=findings)

    @property
    def shape(self) -> tuple[int, ...]:  # type: ignore[override]
        return len(self.numbers), *self.source.layout.shape(self._shown_size)

    @property
    def dtype(self) -> np.dtype[Any]:  # type: ignore[override]
        is_exact = self.finish.interpolation == cv2.INTER_NEAREST and not self.finish.marks_unseen
        return self.source.dtype if is_exact and self.source.dtype.itemsize <= 2 else np.dtype(np.float32)

    @property
    def _shown_size(self) -> Size:
        top, left, bottom, right = self.finish.window or (0, 0, *self.frame_size)
        return bottom - top, right - left

    @property
    def axes(self) -> str:
        return "T" + self.source.layout.axes

    @property
    def info(self) -> Info:
        info, window = self.source.info, self.finish.window
        return info.showing((window[0], window[1]), self._shown_size, self.frame_size) if window else info

    @property
    def frame_size(self) -> Size:
        return self.source.size

    @property
    def findings(self) -> Findings:
        assert self.learnt, "stages study their frames first"
        return self.learnt

    @property
    def prepared(self) -> bool:
        return bool(self.learnt and self.learnt.ratings)

    @property
    def ratings(self) -> Ratings:
        """Of these frames, in order. Frames that Prepare has not seen are all alike."""
        rated = self.learnt and self.learnt.ratings
        return Ratings(
            *(column[self.numbers] for column in rated) if rated else np.ones((len(Ratings._fields), len(self)))
        )

    @property
    def kept_share(self) -> float:
        return len(self) / len(self.pool or self)

    def studied(self) -> "Frames":
        return self if self.learnt else replace(self, learnt=study(self.source, self.numbers))

    def take(self, positions: Array, as_whole: bool = False) -> "Frames":
        """Some of the frames. `as_whole` makes them forget the others."""
        motion, pool = self.motion.take(positions) if self.motion else None, None if as_whole else self.pool or self
        return replace(self, numbers=self.numbers[positions], shifts=self.shifts[positions], motion=motion, pool=pool)

    def warped(self, fields: Fields) -> "Frames":
        if self.info.bayer:
            raise InputError("these frames are a Bayer mosaic; run prepare on them first")
        return replace(self, motion=self.motion.then(fields) if self.motion else fields, geometry=None)

    def as_source(self) -> Source:
        """The frames as they look now, whatever was done to them before."""
        source = self.source
        is_whole = np.array_equal(self.numbers, range(source.count))
        if self.motion is None and not source.mosaic and not self.shifts.any() and is_whole:
            return source
        stamps = source.info.timestamps
        info = replace(source.info, timestamps=None if stamps is None else stamps[self.numbers], cards_of=None)
        info = replace(info, cards=self.info_for(self.frame_size).cards)
        return replace(
            source,
            load=lambda index: source.layout.to_work(self[index]),
            count=len(self),
            info=info,
            mosaic=None,
            drift=None,
        )

    def info_for(self, size: Size) -> Info:
        """For a picture of `size` in these frames' geometry. A header is true of its own frame, which has moved."""
        info, frames = self.info, self
        if info.cards_of:
            info = replace(info, cards=info.cards_of(int(self.numbers[0])), cards_of=None)
        elif self.pool and self.pool.numbers[0] < self.numbers[0]:
            # One header for all frames is taken to describe the first.
            frames = self.pool
        down, across = np.median(frames.field(0), axis=(0, 1)).tolist() if info.cards else (0, 0)
        return info.showing((down, across), self.frame_size, self.frame_size, size)

    def total_fields(self) -> Fields:
        """The fields that lead from the source's frames to these."""
        shifts = Fields.of_shifts(self.shifts, self.frame_size)
        return (shifts.then(self.motion) if self.motion else shifts).of_frames(self.numbers)

    def read(self, index: int) -> tuple[Array, Array | None]:
        """`Source.read`, where what the sensor cannot see is a gap too."""
        raw, missing = self.source.read(int(self.numbers[index]))
        if (hidden := self.learnt.hidden if self.learnt else None) is None:
            return raw, missing
        return self.uncovered(raw), hidden if missing is None else hidden | missing

    def uncovered(self, raw: Array) -> Array:
        """With obstacles painted over, so that their edges steer nothing."""
        hidden = self.findings.hidden
        return raw if hidden is None else painted_over(raw, hidden, self.findings.donors)

    def sample(self, index: int) -> Sample:
        raw, missing = self.read(index)
        return self.moved(index, self.source.developed(raw), missing)

    def guide(self, index: int, size: Size | None = None) -> Sample:
        """The normalized plane that motion and sharpness are measured on, shrunk to `size` if one is given.

        Things that pass are not valid in it, and streams are smoothed away, so that they steer nothing.
        """
        plane, valid = self._motion_plane(index, size)
        movers = self.findings.envelope.movers_in(plane) if self.findings.envelope else None
        if self.findings.streams is not None:
            plane = smoothed_over(plane, self.findings.streams)
        return Sample(plane, valid if movers is None else valid & ~movers)

    def _motion_plane(self, index: int, size: Size | None) -> Sample:
        raw, missing = self.read(index)
        plane, size, findings = self.source.motion_plane(raw), size or self.frame_size, self.findings
        if findings.interference is not None:
            plane = without_interference(plane, findings.interference)
        binning = len(plane) // size[0]
        if self.motion is None and missing is None and (binning * size[0], binning * size[1]) == self.frame_size:
            plane, valid = warping.translate(plane, self.shifts[index], binning)
            return Sample(findings.normalized(plane), valid)
        if self.motion is None:
            plane, valid = self.moved(index, plane, missing)
            return Sample(findings.normalized(resize(plane, size)), resize_mask(valid, size))
        missing = None if missing is None else resize_mask(missing, size)
        # Cubic interpolation costs three times as much, and gains nothing on a copy that is finer than its detail.
        is_finer = findings.scale.size < size < self.frame_size and findings.scale.binning > 2
        interpolation = cv2.INTER_LINEAR if is_finer else cv2.INTER_CUBIC
        return self.moved(index, findings.normalized(resize(plane, size)), missing, interpolation)

    def field(self, index: int) -> Array:
        """Coarse: what leads from the source's frame to this one."""
        shift = self.shifts[index].astype(np.float32)
        return self.motion.coarse(index) + shift if self.motion else shift.reshape(1, 1, 2)

    def moved(self, index: int, picture: Array, missing: Array | None, interpolation: int = cv2.INTER_CUBIC) -> Sample:
        (picture, valid), missing = self._moved(index, picture, missing, interpolation)
        return Sample(picture, valid if missing is None else valid & ~missing)

    def _load(self, index: int) -> Array:
        raw, missing = self.source.read(int(self.numbers[index]))
        (picture, valid), missing = self._moved(index, self.source.developed(raw), missing, self.finish.interpolation)
        if self.finish.marks_unseen:
            missing = ~valid if missing is None else missing | ~valid
        if missing is not None and self.dtype.kind == "f":
            picture = _with_gaps(picture, missing)
        top, left, bottom, right = self.finish.window or (0, 0, *self.frame_size)
        return self.source.layout.present(picture[top:bottom, left:right])

    def _moved(
        self, index: int, picture: Array, missing: Array | None, interpolation: int = cv2.INTER_CUBIC
    ) -> tuple[Sample, Array | None]:
        if self.motion is None:
            shift = self.shifts[index]
            missing = None if missing is None else warping.translate(missing, shift)[0]
            return Sample(*warping.translate(picture, shift)), missing
        field = self.field(index)
        at = warping.positions(field, size_of(picture), self.frame_size)
        missing = None if missing is None else warping.sample(missing.view(np.uint8), at, cv2.INTER_NEAREST) > 0
        return Sample(warping.sample(picture, at, interpolation), warping.inside(at, field)), missing


def _with_gaps(picture: Array, missing: Array) -> Array:
    return np.where(per_channel(missing, picture), np.float32(np.nan), picture)


def as_planes(data: Any, axes: str | None = None, least: int = 2) -> list[Frames]:
    """`Frames` for each z plane of an array, a capture or an Image layer, without copying it."""
    given = unwrap(data)
    is_ours = isinstance(given, Frames) and not axes and given.finish == _AS_THEY_ARE
    planes = [given] if is_ours else [Frames.of(plane) for plane in planes_of(as_capture(data, axes))]
    if len(planes[0]) < least:
        found = "this is a single picture" if len(planes[0]) == 1 else f"there are {len(planes[0])}"
        raise InputError(f"a stack of at least {least} frames is needed, and {found}")
    if min(planes[0].frame_size) < SHORTEST_SIDE:
        height, width = planes[0].frame_size
        raise InputError(f"frames of {width} x {height} are too small; the least is {SHORTEST_SIDE} pixels a side")
    return planes


def as_frames(data: Any, axes: str | None = None, least: int = 2) -> Frames:
    planes = as_planes(data, axes, least)
    if len(planes) > 1:
        raise InputError("this takes one z plane at a time; Restore takes a whole z-stack")
    return planes[0]
