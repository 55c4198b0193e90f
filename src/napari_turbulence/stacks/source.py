"""The unaligned frames of one z plane of a recording."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..base.errors import UnreadableFrameError
from ..numerics.camera.mosaic import demosaic, demosaiced_luminance, inpaint_mosaic, mosaic_luminance, shift_cfa_pattern
from ..numerics.images import Array, Size, evenly_spaced_indices, luminance
from ..numerics.inpainting import inpaint_nearest
from ..numerics.masks import finite_pixel_mask
from .capture import Capture
from .info import Info
from .layout import Layout, is_grey

# Frames that are tried in a group before it counts as unusable.
_ATTEMPTS_PER_GROUP = 3
_FRAMES_CHECKED_FOR_COLOUR = 9


@dataclass(frozen=True, eq=False)
class Source:
    """Random access to the frames of a recording, by frame number."""

    #: Returns a frame as (Y, X) or (Y, X, C), or as its raw (Y, X) samples if `mosaic` is set.
    load: Callable[[int], Array]
    count: int
    size: Size
    layout: Layout
    #: The data type that the frames were recorded in.
    dtype: np.dtype[Any]
    info: Info = field(default_factory=Info)
    motion_channel: int | None = None
    #: The Bayer pattern of frames that are presented as RGB but loaded as raw samples.
    mosaic: str | None = None
    #: (count, 3): each frame's dy, dx and confidence, if they were estimated elsewhere, as on a region or a volume.
    drift: Array | None = None

    def has_same_frames(self, other: "Source") -> bool:
        """Whether `other` loads the same frames, whatever its metadata."""
        return self.load is other.load

    def read(self, number: int) -> tuple[Array, Array | None]:
        """Return a float32 frame with its non-finite pixels filled, and their mask if it has any."""
        loaded = self.load(number)
        frame = np.ascontiguousarray(loaded, np.float32)
        if loaded.dtype.kind != "f":
            return frame, None
        valid = finite_pixel_mask(frame)
        if valid.all():
            return frame, None
        return self.fill_missing(frame, valid), ~valid

    def fill_missing(self, frame: Array, valid: Array) -> Array:
        """Fill the pixels that are not `valid` from their nearest neighbours, of the same colour in a mosaic."""
        return inpaint_mosaic(frame, valid) if self.mosaic else inpaint_nearest(frame, valid)

    def demosaic(self, frame: Array) -> Array:
        """Interpolate a Bayer mosaic to RGB. Other frames are returned as they are."""
        return demosaic(frame, self.mosaic) if self.mosaic else frame

    def grayscale(self, image: Array) -> Array:
        """The (Y, X) image that motion and sharpness are measured on: `motion_channel`, or else the luminance.

        `image` is a frame as it is read, or a channels-last image.
        """
        if self.mosaic and image.ndim == 2:
            if self.motion_channel is None:
                return mosaic_luminance(image)
            image = self.demosaic(image)
        if self.mosaic and self.motion_channel is None:
            return demosaiced_luminance(image, self.mosaic)
        if image.ndim == 2 or self.motion_channel is None:
            return luminance(image)
        return np.ascontiguousarray(image[..., self.motion_channel])

    def sample_frames(self, numbers: Array, count: int) -> Iterator[tuple[int, Array]]:
        """Yield (number, frame) for up to `count` evenly spaced frames that are neither unreadable nor blank."""
        for group in np.array_split(numbers, min(count, len(numbers))):
            if found := self.first_usable_frame(group):
                yield found

    def first_usable_frame(self, numbers: Array) -> tuple[int, Array] | None:
        """Try a few of `numbers`, and return (number, frame) for the first that is neither unreadable nor blank."""
        for number in numbers[evenly_spaced_indices(len(numbers), _ATTEMPTS_PER_GROUP)].tolist():
            try:
                frame, _ = self.read(number)
            except UnreadableFrameError:
                continue
            if frame.min() < frame.max():
                return number, frame
        return None

    def map_frames(self, function: Callable[[Array], Array]) -> "Source":
        """A source that applies `function` to a float32 copy of each frame when it is loaded."""
        return replace(self, load=lambda number: function(np.array(self.load(number), np.float32, order="C")))

    def crop(self, top: int, left: int, bottom: int, right: int) -> "Source":
        """A region that lies within the frames, with the header and the Bayer pattern adjusted to it."""
        size = bottom - top, right - left
        return replace(
            self,
            load=lambda number: self.load(number)[top:bottom, left:right],
            size=size,
            info=self.info.for_region((top, left), size, self.size),
            mosaic=self.mosaic and shift_cfa_pattern(self.mosaic, top, left),
        )


def split_planes(capture: Capture) -> list[Source]:
    """One source for each z plane of a capture, or a single one if it has no Z axis."""
    sizes = dict(zip(capture.axes, capture.shape, strict=True))
    layout = Layout(capture.axes.replace("Z", "")[1:], sizes.get("C", sizes.get("S", 1)))

    def plane_source(z: int | None) -> Source:
        def load(number: int) -> Array:
            return layout.to_channels_last(capture[number if z is None else (number, z)])

        return Source(load, sizes["T"], (sizes["Y"], sizes["X"]), layout, capture.dtype, capture.info)

    return [plane_source(z) for z in range(sizes["Z"])] if "Z" in sizes else [plane_source(None)]


def collapse_grey_rgb(source: Source) -> Source:
    """If a grey recording is stored as RGB, load one channel only. Results are still presented as RGB."""
    if source.layout.axes != "YXS" or source.layout.grey or source.mosaic:
        return source
    frames = (frame for _, frame in source.sample_frames(np.arange(source.count), _FRAMES_CHECKED_FOR_COLOUR))
    first = next(frames, None)
    if first is None or not is_grey(first) or not all(map(is_grey, frames)):
        return source
    return replace(source, load=lambda number: source.load(number)[..., 0], layout=Layout("YXS", 3, grey=True))
