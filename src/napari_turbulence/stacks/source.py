"""The unmoved frames of one plane of a recording."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..base.errors import UnreadableFrameError
from ..numerics.camera.mosaic import demosaic, developed_brightness, filled_mosaic, mosaic_brightness
from ..numerics.images import Array, Size, fill_missing, known_pixels, luminance, spread_out
from .capture import Capture
from .info import Info
from .layout import Layout, is_grey


@dataclass(frozen=True, eq=False)
class Source:
    #: A frame by its number, in the working layout or else as a `mosaic`.
    load: Callable[[int], Array]
    count: int
    size: Size
    layout: Layout
    #: The type that the frames were recorded in.
    dtype: np.dtype[Any]
    info: Info = field(default_factory=Info)
    motion_channel: int | None = None
    #: The colour pattern of frames that are shown as RGB but still loaded as their raw samples.
    mosaic: str | None = None
    #: (count, 3): each frame's dy, dx and confidence, if they were measured elsewhere, as on a region or a volume.
    drift: Array | None = None

    def read(self, number: int) -> tuple[Array, Array | None]:
        """The frame as float32 with its gaps filled, and where they were if it had any."""
        loaded = self.load(number)
        raw = np.ascontiguousarray(loaded, np.float32)
        if loaded.dtype.kind != "f" or (known := known_pixels(raw)).all():
            return raw, None
        return self.filled(raw, known), ~known

    def filled(self, raw: Array, known: Array) -> Array:
        return filled_mosaic(raw, known) if self.mosaic else fill_missing(raw, known)

    def developed(self, raw: Array) -> Array:
        return demosaic(raw, self.mosaic) if self.mosaic else raw

    def motion_plane(self, picture: Array) -> Array:
        """Of a frame as it is read, or of a picture in the working layout."""
        if self.mosaic and picture.ndim == 2:
            if self.motion_channel is None:
                return mosaic_brightness(picture)
            picture = self.developed(picture)
        if self.mosaic and self.motion_channel is None:
            return developed_brightness(picture, self.mosaic)
        if picture.ndim == 2 or self.motion_channel is None:
            return luminance(picture)
        return np.ascontiguousarray(picture[..., self.motion_channel])

    def usable(self, numbers: Array, count: int) -> Iterator[tuple[int, Array]]:
        """Up to `count` evenly spaced frames from among `numbers` that are neither unreadable nor blank, numbered."""
        return filter(None, map(self.first_usable, np.array_split(numbers, min(count, len(numbers)))))

    def first_usable(self, group: Array) -> tuple[int, Array] | None:
        for number in group[spread_out(len(group), 3)].tolist():
            try:
                raw, _ = self.read(number)
            except UnreadableFrameError:
                continue
            if raw.min() < raw.max():
                return number, raw
        return None

    def mapped(self, change: Callable[[Array], Array]) -> "Source":
        """`change` gets a float32 copy of each frame."""
        return replace(self, load=lambda number: change(np.array(self.load(number), np.float32, order="C")))


def planes_of(capture: Capture) -> list[Source]:
    """One source per z plane, or the only one."""
    axes = capture.axes.replace("Z", "")[1:]
    sizes = dict(zip(capture.axes, capture.shape, strict=True))
    layout = Layout(axes, sizes.get("C", sizes.get("S", 1)))

    def source(depth: tuple[int, ...]) -> Source:
        def load(number: int) -> Array:
            return layout.to_work(capture[(number, *depth) if depth else number])

        return Source(load, sizes["T"], (sizes["Y"], sizes["X"]), layout, capture.dtype, capture.info)

    return [source((z,)) for z in range(sizes["Z"])] if "Z" in sizes else [source(())]


def worked_once_if_grey(source: Source) -> Source:
    if source.layout.axes != "YXS" or source.layout.grey or source.mosaic:
        return source
    pictures = (picture for _, picture in source.usable(np.arange(source.count), 9))
    if (first := next(pictures, None)) is None or not is_grey(first) or not all(map(is_grey, pictures)):
        return source
    return replace(source, load=lambda number: source.load(number)[..., 0], layout=Layout("YXS", 3, grey=True))
