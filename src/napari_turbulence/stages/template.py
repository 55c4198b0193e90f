"""Flow from frames to one template, on small copies, and calmed where the template has nothing to show."""

import os

import numpy as np

from ..numerics.flow import flow_to
from ..numerics.images import Array, Size, resize, resize_mask, shrunk_size, size_of, spread_out
from ..numerics.plate import Plate, mismatch
from ..numerics.warping import compose, pixels_per_cell, pull
from ..options import Options
from ..parallel import serial_opencv
from ..stacks.frames import Frames, Sample
from .common import REFERENCE_FRAMES
from .scale import detail_scale

E = lambda k, d: float(os.environ.get(k, d))
# Flow is first tried on copies of at most this many pixels.
_FLOW_AREA = 130_000
# Fields are kept on cells of this many pixels of the small copy, half the side of DIS's patches.
_CELL = 4


class Template:
    """`picture` is the mean of `averaged` small copies of frames like `frames`."""

    def __init__(self, picture: Array, averaged: int, frames: Frames, options: Options, quick: bool = True) -> None:
        self.picture = picture
        self.size = size_of(picture)
        self._frame_size = frames.frame_size
        self._flow = flow_to(picture, options.flow, quick)
        with serial_opencv():
            probes = [self.filled(small_copy(frames, index, self.size)) for index in spread_out(len(frames), 3)]
            variance = float(np.median([mismatch(picture, pull(probe, self._flow(probe))) for probe in probes]))
            self._plate = Plate(picture, field_grid(self.size), variance * E("CALM", 1), averaged)

    def filled(self, small: Sample) -> Array:
        """Where a frame has no data it shows the template, and so no motion."""
        return np.where(small.valid, small.picture, self.picture)

    def measure(self, small: Sample) -> Array:
        """The field to the template, in its own pixels."""
        return self._plate.calm(self._flow(self.filled(small)))

    def enlarged(self, field: Array, correction: Array | None = None) -> Array:
        """A measured field, and then `correction`, in the frames' pixels."""
        field = field if correction is None else compose(field, correction, self.size)
        return field * pixels_per_cell(self.size, self._frame_size)

    def field(self, frames: Frames, index: int, correction: Array | None = None) -> Array:
        return self.enlarged(self.measure(small_copy(frames, index, self.size)), correction)


def template_of(reference: Array, frames: Frames, options: Options) -> Template:
    """A template from a full-size picture in the frames' units."""
    return Template(resize(frames.source.normalized(reference), flow_size(frames)), REFERENCE_FRAMES, frames, options)


def flow_size(frames: Frames) -> Size:
    """The smallest copy on which the turbulence is still resolved."""
    least = detail_scale(frames).binning // 2 or 1
    factor = max(least, 2 ** int(max(np.ceil(np.log2(np.prod(frames.frame_size) / _FLOW_AREA) / 2), 0)))
    return shrunk_size(frames.frame_size, factor)


def field_grid(size: Size) -> Size:
    return shrunk_size(size, _CELL)


def small_copy(frames: Frames, index: int, size: Size) -> Sample:
    picture, valid = frames.guide(index)
    return Sample(resize(picture, size), resize_mask(valid, size))
