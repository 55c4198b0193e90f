"""What the stages have learnt about a recording. It rides on the stack, and is replaced rather than changed."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..numerics.images import Array, Size
from ..numerics.motion.movers import Envelope


class DetailScale(NamedTuple):
    """The scale at which a recording has real detail: above its noise, and not lost to blur or oversampling."""

    #: Bin pixels by this much and `band_pass` holds the finest real detail.
    binning: int
    #: The size of the copies that sharpness and fine motion are measured on.
    size: Size
    #: A usual frame's noise power in that band.
    noise_power: float
    #: Its noise power over its signal power an octave finer, which is what stacking has to win.
    noise_ratio: float
    #: The standard deviation of one pixel's noise, where the scene has structure.
    noise: float


class Ratings(NamedTuple):
    """One value for each frame of the recording, by its number."""

    #: Contrast in the finest real octave, without the noise's part.
    sharpness: Array
    #: The RMS difference from the usual picture.
    distortion: Array
    #: Noise power over a usual frame's, once both are equally bright.
    noise: Array
    #: From 0 to 1: how far the evidence supports the frame's shift.
    confidence: Array
    #: What rounding its shift to whole pixels left of its drift.
    down: Array
    across: Array


@dataclass(frozen=True, eq=False)
class Findings:
    #: The darkest value and the span of a usual frame's motion plane. All else here is on the scale that they set.
    levels: tuple[float, float]
    scale: DetailScale
    #: Only Prepare rates frames.
    ratings: Ratings | None = None
    #: Where the sensor does not see the scene.
    hidden: Array | None = None
    #: The rows and the columns of the pixels that the hidden ones are painted over with.
    donors: tuple[Array, ...] = ()
    #: The spectral lines of stripes and bands, which must not steer motion.
    interference: Array | None = None
    #: False if the frames have nothing in common but noise.
    shares_scene: bool = True
    #: Whether the scene's parts light up at different times.
    has_sparse_activity: bool = False
    #: Whether only neighbouring frames look alike.
    is_changing: bool = False
    #: Top, left, bottom and right of the part of the frames that motion is measured in, if not all.
    motion_region: tuple[int, ...] = ()
    #: Set if things pass before the scene.
    envelope: Envelope | None = None
    #: Where something streams through the aligned frames, on a small copy.
    streams: Array | None = None
    #: Whether the frames were turned back, so that drift alone does not align them.
    is_turned: bool = False

    def normalized(self, plane: Array) -> Array:
        """A motion plane on a scale of about 0 to 1, where no constant depends on the input's units."""
        low, span = self.levels
        plane = plane - np.float32(low)
        plane *= np.float32(1 / span)
        return plane
