"""Flow from frames to one template, on small copies, and calmed where the template has nothing to show."""

from collections.abc import Callable

import numpy as np

from ..base.options import Options
from ..base.parallel import Progress, each
from ..numerics.images import TINY, Array, Size, blur, gradients, shrunk_size, size_of, spread_out
from ..numerics.motion.fitful import FitfulPlate
from ..numerics.motion.flow import flow_to
from ..numerics.motion.plate import Plate, mismatch, trust_in
from ..numerics.motion.warping import compose, pixels_per_cell, pull
from ..stacks.frames import Frames, Sample

# Flow starts on copies of at most this many pixels.
_FLOW_AREA = 130_000
# Fields are kept on cells of this many pixels of the small copy, half the side of DIS's patches.
_CELL = 4
_SLIGHT = 0.25


class Template:
    """`picture` is the mean of `averaged` small copies of frames like `frames`."""

    def __init__(
        self,
        picture: Array,
        averaged: int,
        frames: Frames,
        options: Options,
        progress: Progress | None,
        quick: bool = True,
    ) -> None:
        self.picture = picture
        self.size = size_of(picture)
        self._frame_size = frames.frame_size
        self._find: Callable[[Array], Array]
        if frames.findings.is_fitful:
            self._find, self._trust = FitfulPlate(picture).fit, np.float32(1)
            return
        self._flow = flow_to(picture, options.flow, quick)
        probes = probes_of(frames, picture)
        flows = list(each(self._flow, probes, progress, "Gauging the motion"))
        variance = float(np.median([mismatch(picture, pull(*pair)) for pair in zip(probes, flows, strict=True)]))
        # Motion of a small fraction of a pixel needs no search, and Register will see to its finer structure.
        is_slight = quick and options.flow == "dis" and max(_rms(flow, picture) for flow in flows) < _SLIGHT
        self._plate = Plate(picture, shrunk_size(field_grid(self.size), 2 if is_slight else 1), variance, averaged)
        self._find = self._plate.fit if is_slight else lambda moving: self._plate.calm(self._flow(moving))
        self._trust = trust_in(self._find, picture, probes, progress)

    def measure(self, small: Sample) -> Array:
        """The field to the template, in its own pixels."""
        return self._trust * self._find(small.filled_from(self.picture))

    def enlarged(self, field: Array, correction: Array | None = None) -> Array:
        """A measured field, and then `correction`, in the frames' pixels."""
        field = field if correction is None else compose(field, correction, self.size)
        return field * pixels_per_cell(self.size, self._frame_size)

    def field(self, frames: Frames, index: int, correction: Array | None = None) -> Array:
        return self.enlarged(self.measure(frames.guide(index, self.size)), correction)


def _rms(flow: Array, picture: Array) -> float:
    """Of the displacement across the picture's edges."""
    slopes = np.stack(gradients(picture), axis=-1)
    return float(np.sqrt(np.sum((blur(flow, _CELL) * slopes).sum(axis=-1) ** 2) / (np.sum(slopes**2) + TINY)))


def probes_of(frames: Frames, reference: Array) -> list[Array]:
    """A few frames at the size of `reference`, to learn what is typical."""
    return list(each(lambda i: frames.guide(i, size_of(reference)).filled_from(reference), spread_out(len(frames), 4)))


def flow_sizes(frames: Frames) -> list[Size]:
    """The copies that flow may use, from the one to start on to the finest that the detail justifies."""
    binning = frames.findings.scale.binning
    # Flow can use detail an octave too faint to rank frames by.
    finest = max(binning // 2 if binning < 8 else binning, 1)
    coarsest = max(2 ** int(max(np.ceil(np.log2(np.prod(frames.frame_size) / _FLOW_AREA) / 2), 0)), finest)
    return [shrunk_size(frames.frame_size, f) for f in (coarsest, coarsest // 2, coarsest // 4) if f >= finest]


def size_in_use(frames: Frames) -> Size:
    """The copy that the frames were stabilized on, or else the one to start on."""
    sizes = flow_sizes(frames)
    grid = size_of(frames.motion.coarse(0)) if frames.motion else None
    return next((size for size in sizes if field_grid(size) == grid), sizes[0])


def field_grid(size: Size) -> Size:
    return shrunk_size(size, _CELL)
