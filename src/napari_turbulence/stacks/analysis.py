"""What has been measured of a recording, as plain immutable data. It travels with the stack as `Frames.analysis`."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ..numerics.images import Array, Size
from ..numerics.motion.moving_objects import IntensityEnvelope


class MotionStrategy(Enum):
    """How motion can be estimated in a recording. Prepare chooses this once, and the motion models follow it."""

    #: A static scene: every frame is registered to one template.
    TEMPLATE = auto()
    #: Parts of the scene brighten at different times, as in calcium imaging. Optical flow assumes constant
    #: brightness and would read that as motion, so only a smooth field that allows for it is fitted.
    SPARSE_ACTIVITY = auto()
    #: The scene changes or leaves the field of view, so no template holds throughout. Drift is accumulated from
    #: frame to frame, and no local deformation is estimated.
    SEQUENTIAL = auto()
    #: The frames have nothing in common but noise, so they are not aligned, ranked or sharpened.
    NONE = auto()


class DetailScale(NamedTuple):
    """The highest frequency band in which the scene rises above the noise floor, and the noise there.

    Intensities are normalized by `Analysis.levels`.
    """

    #: The binning factor at which `band_pass` selects that band.
    binning: int
    #: The (Y, X) shape at which sharpness and fine motion are measured.
    size: Size
    #: A typical frame's noise power in the band.
    noise_power: float
    #: Noise power over signal power one octave higher, which is the detail that stacking has to recover.
    noise_ratio: float
    #: The standard deviation of one pixel's noise, where the scene has structure.
    noise: float


class FrameMetrics(NamedTuple):
    """Per-frame measurements: each is an array with one value for each frame."""

    #: Noise-corrected RMS contrast in the band of `DetailScale`, relative to the reference image's.
    sharpness: Array
    #: The RMS difference from the reference image.
    distortion: Array
    #: Noise power relative to the median frame's, after gain normalization.
    noise: Array
    #: The confidence in the frame's drift estimate, from 0 to 1.
    confidence: Array
    #: The sub-pixel drift that remains after the shift by whole pixels.
    residual_dy: Array
    residual_dx: Array


@dataclass(frozen=True, eq=False)
class Analysis:
    """Measurements of a recording. `levels` and `scale` are known for any stack; Prepare adds the rest."""

    #: The black level and the intensity range of a typical grayscale frame. They define normalized intensity.
    levels: tuple[float, float]
    scale: DetailScale
    strategy: MotionStrategy = MotionStrategy.TEMPLATE
    #: Indexed by frame number in the recording, with NaN for dropped frames.
    metrics: FrameMetrics | None = None
    #: (Y, X) mask of the sensor pixels that an obstacle hides.
    occluded: Array | None = None
    #: The rows and the columns of the pixels that the occluded ones are inpainted from.
    inpainting_sources: tuple[Array, ...] = ()
    #: The spectral peaks of periodic interference, which are notched out before motion is estimated.
    interference: Array | None = None
    #: Whether parts of the scene brighten at different times.
    has_sparse_activity: bool = False
    #: The (top, left, bottom, right) of the region that motion is estimated in, or () for the whole frame.
    motion_region: tuple[int, ...] = ()
    #: A model of the static background, if moving objects pass in front of it.
    background: IntensityEnvelope | None = None
    #: Low-resolution mask of the regions of the aligned frames where something flows, such as water or blood.
    flowing: Array | None = None

    @property
    def has_scene(self) -> bool:
        """Whether the frames have anything in common but noise."""
        return self.strategy is not MotionStrategy.NONE

    def normalize(self, image: Array) -> Array:
        """Scale a grayscale image to about 0 to 1, so that no threshold depends on the input's units."""
        black_level, intensity_range = self.levels
        image = image - np.float32(black_level)
        image *= np.float32(1 / intensity_range)
        return image
