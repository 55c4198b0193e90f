"""Frames that remember their source, so that however many stages move them, each is resampled once."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import cv2
import numpy as np

from ..base.errors import InputError, UnreadableFrameError
from ..numerics.images import (
    Array,
    Size,
    fill_missing,
    known_pixels,
    levels,
    luminance,
    resize,
    resize_mask,
    size_of,
    spread_out,
)
from ..numerics.motion import warping
from .capture import SHORTEST_SIDE, Capture, Info, as_capture, unwrap
from .fields import Fields
from .layout import Layout, is_grey
from .lazy import LazyArray


@dataclass(frozen=True, eq=False)
class Source:
    """The unmoved frames of one plane of a recording, in the working layout."""

    load: Callable[[int], Array]
    count: int
    size: Size
    layout: Layout
    #: The type that the frames were recorded in.
    dtype: np.dtype[Any]
    info: Info = field(default_factory=Info)
    motion_channel: int | None = None

    def motion_plane(self, picture: Array) -> Array:
        if picture.ndim == 2 or self.motion_channel is None:
            return luminance(picture)
        return np.ascontiguousarray(picture[..., self.motion_channel])

    def usable(self, numbers: Array, count: int) -> Iterator[Array]:
        """Up to `count` frames from among `numbers`, as float32, that are readable and not blank."""
        for group in np.array_split(numbers, min(count, len(numbers))):
            for number in group[spread_out(len(group), 3)]:
                try:
                    picture = np.asarray(self.load(int(number)), np.float32)
                except UnreadableFrameError:
                    continue
                known = known_pixels(picture)
                picture = picture if known.all() else fill_missing(picture, known)
                if picture.min() < picture.max():
                    yield picture
                    break

    @cached_property
    def levels(self) -> tuple[float, float]:
        """The darkest value and the span of a typical frame's motion plane."""
        found = [levels(self.motion_plane(picture)) for picture in self.usable(np.arange(self.count), 5)]
        low, span = np.median(found, axis=0) if found else (0.0, 1.0)
        return float(low), float(span)

    def channel_levels(self) -> Array:
        """`levels` as two rows, with a column for each channel that is worked."""
        if self.layout.channels == 1 or self.layout.grey:
            return np.reshape(self.levels, (2, 1))
        pictures = self.usable(np.arange(self.count), 5)
        found = [[levels(np.ascontiguousarray(plane)) for plane in np.moveaxis(p, -1, 0)] for p in pictures]
        return np.median(found, axis=0).T

    def normalized(self, picture: Array) -> Array:
        """The motion plane on a scale of about 0 to 1, where no constant depends on the input's units."""
        low, span = self.levels
        plane = self.motion_plane(picture) - np.float32(low)
        plane *= np.float32(1 / span)
        return plane


class Sample(NamedTuple):
    #: Finite everywhere: missing pixels hold their nearest neighbour.
    picture: Array
    #: Where the frame really has data.
    valid: Array

    def filled_from(self, reference: Array) -> Array:
        """Where the frame has no data it shows the reference, and so neither motion nor difference."""
        filled = reference.copy()
        cv2.copyTo(self.picture, self.valid.view(np.uint8), filled)
        return filled


class Frames(LazyArray):
    """A lazy float32 stack: chosen frames of a source, each shifted and then warped."""

    def __init__(
        self,
        source: Source,
        numbers: Array,
        shifts: Array,
        motion: Fields | None = None,
        pool: "Frames | None" = None,
        prepared: bool = False,
    ) -> None:
        super().__init__((len(numbers), *source.layout.shape(source.size)), np.float32, self._presented)
        self.source = source
        #: Each frame's number in the recording.
        self.numbers = numbers
        self.shifts = shifts
        self.motion = motion
        #: All the frames that these were chosen from.
        self.pool = pool
        self.prepared = prepared
        #: Of each frame, once Subsample has ranked them.
        self.sharpness: Array | None = None
        self.axes = "T" + source.layout.axes
        self.info = source.info
        self.frame_size = source.size

    @classmethod
    def of(cls, source: Source) -> "Frames":
        return cls(source, np.arange(source.count), np.zeros((source.count, 2), int))

    def take(self, positions: Array, as_whole: bool = False) -> "Frames":
        """Some of the frames. `as_whole` makes them forget the others."""
        motion = self.motion.take(positions) if self.motion else None
        numbers, shifts = self.numbers[positions], self.shifts[positions]
        return Frames(self.source, numbers, shifts, motion, None if as_whole else self.pool or self, self.prepared)

    def warped(self, fields: Fields) -> "Frames":
        if self.info.bayer:
            raise InputError("these frames are a Bayer mosaic; run prepare on them first")
        motion = self.motion.then(fields) if self.motion else fields
        return Frames(self.source, self.numbers, self.shifts, motion, self.pool, self.prepared)

    def as_source(self) -> Source:
        """The frames as they look now, whatever was done to them before."""
        source = self.source
        if self.motion is None and not self.shifts.any() and np.array_equal(self.numbers, range(source.count)):
            return source
        info = replace(source.info, timestamps=None)
        return replace(source, load=lambda index: source.layout.to_work(self[index]), count=len(self), info=info)

    @property
    def kept_share(self) -> float:
        return len(self) / len(self.pool or self)

    def total_fields(self) -> Fields:
        """The fields that lead from the source's frames to these."""
        shifts = Fields.of_shifts(self.shifts, self.frame_size)
        return (shifts.then(self.motion) if self.motion else shifts).of_frames(self.numbers)

    def sample(self, index: int) -> Sample:
        return self._moved(index, *self._read(index))[0]

    def guide(self, index: int, size: Size | None = None) -> Sample:
        """The normalized plane that motion and sharpness are measured on, shrunk to `size` if one is given."""
        picture, missing = self._read(index)
        plane = self.source.motion_plane(picture)
        if size is None or size == self.frame_size:
            return self._moved(index, self.source.normalized(plane), missing)[0]
        if self.motion is None:
            plane, valid = self._moved(index, plane, missing)[0]
            return Sample(self.source.normalized(resize(plane, size)), resize_mask(valid, size))
        missing = None if missing is None else resize_mask(missing, size)
        return self._moved(index, self.source.normalized(resize(plane, size)), missing)[0]

    def _presented(self, index: int) -> Array:
        (picture, _), missing = self._moved(index, *self._read(index))
        if missing is not None:
            picture[missing] = np.nan
        return self.source.layout.present(picture)

    def _read(self, index: int) -> tuple[Array, Array | None]:
        """The unmoved frame with its gaps filled, and where they were if it had any."""
        raw = self.source.load(int(self.numbers[index]))
        picture = np.ascontiguousarray(raw, np.float32)
        if raw.dtype.kind != "f" or (known := known_pixels(picture)).all():
            return picture, None
        return fill_missing(picture, known), ~known

    def _moved(self, index: int, picture: Array, missing: Array | None) -> tuple[Sample, Array | None]:
        if self.motion is None:
            picture, valid = warping.translate(picture, self.shifts[index])
            missing = None if missing is None else warping.translate(missing, self.shifts[index])[0]
        else:
            field = self.motion.coarse(index) + self.shifts[index].astype(np.float32)
            at = warping.positions(field, size_of(picture), self.frame_size)
            picture, valid = warping.sample(picture, at), warping.inside(at, field)
            missing = None if missing is None else warping.sample(missing.view(np.uint8), at, cv2.INTER_NEAREST) > 0
        return Sample(picture, valid if missing is None else valid & ~missing), missing


def planes_of(capture: Capture) -> list[Source]:
    """One source per z plane, or the only one."""
    axes = capture.axes.replace("Z", "")[1:]
    sizes = dict(zip(capture.axes, capture.shape, strict=True))
    layout = Layout(axes, sizes.get("C", sizes.get("S", 1)))

    def source(depth: tuple[int, ...]) -> Source:
        def load(number: int) -> Array:
            return layout.to_work(capture[(number, *depth)])

        return Source(load, sizes["T"], (sizes["Y"], sizes["X"]), layout, capture.dtype, capture.info)

    return [source((z,)) for z in range(sizes["Z"])] if "Z" in sizes else [source(())]


def worked_once_if_grey(source: Source) -> Source:
    if source.layout.axes != "YXS" or source.layout.grey:
        return source
    pictures = list(source.usable(np.arange(source.count), 5))
    if not pictures or not all(map(is_grey, pictures)):
        return source
    return replace(source, load=lambda number: source.load(number)[..., 0], layout=Layout("YXS", 3, grey=True))


def as_planes(data: Any, axes: str | None = None, least: int = 2) -> list[Frames]:
    """`Frames` for each z plane of an array, a capture or an Image layer, without copying it."""
    given = unwrap(data)
    planes = (
        [given] if isinstance(given, Frames) and not axes else [Frames.of(p) for p in planes_of(as_capture(data, axes))]
    )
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
