"""Motion models with few parameters, fitted to an iteratively refined template.

A sample of the frames is registered to a template, warped and averaged to a better template, a fixed number of times.
Every frame is then registered to the last one. A subclass supplies the estimator and the model's own choices.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress

import numpy as np

from ...base.options import Options
from ...base.parallel import Progress, parallel_map
from ...numerics.images import Array, Size, evenly_spaced_indices, resize
from ...numerics.motion.models import MotionEstimator, rigid_field, rotation_matrix
from ...numerics.motion.warping import pixels_per_cell
from ...stacks.analysis import MotionStrategy
from ...stacks.fields import Fields
from ...stacks.frames import Frames, Template
from ...stacks.guide import REFERENCE_FRAMES, guide_image, pyramid_size
from ...stacks.masked import MaskedImage, masked_mean
from ..aligned import Aligned, align_to_template, estimate_fields, leave_unaligned, template_frames
from .drift import DriftTemplate, residual_drift

# Guide images of this many pixels determine a few parameters far more precisely than anyone can see.
_MAX_FITTING_PIXELS = 70_000
# If a smaller fraction of the frames matches the template, the model is given up for Prepare's drift.
_MIN_MATCHED_FRACTION = 0.5


@dataclass(frozen=True)
class FittingRegion:
    """The rectangle of the frames in which motion is estimated, and the size that it is downsampled to."""

    #: Top, left, bottom and right.
    bounds: tuple[int, ...]
    size: Size
    frame_size: Size

    @property
    def full_size(self) -> Size:
        top, left, bottom, right = self.bounds
        return bottom - top, right - left

    @property
    def binning(self) -> Array:
        """Frame pixels per downsampled pixel, along (y, x)."""
        return pixels_per_cell(self.size, self.full_size)

    def guide_image(self, frames: Frames, index: int, shift: Array) -> MaskedImage:
        """The region of a frame's guide image, with the whole-pixel `shift` in place of the frame's drift."""
        single = replace(frames.take(np.array([index])), shifts=shift[None])
        if self.full_size == frames.frame_size:
            return guide_image(single, 0, self.size)
        top, left, bottom, right = self.bounds
        image, valid = (array[top:bottom, left:right] for array in guide_image(single, 0))
        return MaskedImage(resize(image, self.size), resize(valid.astype(np.float32), self.size) == 1)


class ParametricModel(ABC):
    """Implements `MotionModel` with a `MotionEstimator`. The defaults suit parameters (dy, dx, angle)."""

    description: str
    volume_model: str
    is_nonrigid = False
    relies_on_drift = True
    estimator_class: type[MotionEstimator]
    #: How often the template is rebuilt from the frames that were fitted to the previous one.
    template_iterations: int

    def fitting_size(self, region_size: Size) -> Size:
        """The size at which a region is fitted."""
        return pyramid_size(region_size, _MAX_FITTING_PIXELS)

    def initial_shift(self, recording: Frames, frames: Frames, index: int) -> Array:
        """The whole-pixel (dy, dx) from which a frame's fit starts."""
        return frames.shifts[index]

    def initial_template(self, guides: Sequence[MaskedImage]) -> Array:
        return masked_mean(guides)

    @abstractmethod
    def center_parameters(self, parameters: Array) -> Array:
        """Subtract what the (N, ...) parameters of N frames have in common, so that the template is unbiased."""

    def can_fit(self, frames: Frames, index: int) -> bool:
        """Whether a frame is fitted at all. If not, it keeps Prepare's drift."""
        return True

    def to_frame_field(self, parameters: Array, extra_shift: Array, region: FittingRegion) -> Array:
        """Convert parameters that were fitted in `region` to a field for the whole frame, and add a (dy, dx)."""
        top, left, bottom, right = region.bounds
        # The fit rotates about the centre of the region, and the field about that of the frame.
        centre_offset = (np.add((top, left), (bottom, right)) - region.frame_size) / 2
        angle = parameters[2]
        shift = parameters[:2] * region.binning + centre_offset - rotation_matrix(angle) @ centre_offset
        return rigid_field(np.append(shift + extra_shift, angle), region.frame_size)

    def stabilize(self, frames: Frames, options: Options, progress: Progress | None) -> Aligned:
        return align_to_template(frames, self.build_template(template_frames(frames), progress), options, progress)

    def estimate_fields(self, frames: Frames, stable: Frames, options: Options, progress: Progress | None) -> Fields:
        template = self.build_template(stable, progress)
        return estimate_fields(frames, partial(template.estimate_field, frames), progress, "Absorbing")

    def register(self, frames: Frames, reference: object, options: Options, progress: Progress | None) -> Aligned:
        """The fit is already precise to a fraction of a pixel, so nothing is left to refine."""
        return leave_unaligned(frames)

    def build_template(self, recording: Frames, progress: Progress | None) -> Template:
        """Estimate the mean geometry of `recording`."""
        analysis = recording.analysis
        if self.relies_on_drift and analysis.strategy in (MotionStrategy.SEQUENTIAL, MotionStrategy.SPARSE_ACTIVITY):
            # No template image resembles the frames for long.
            return DriftTemplate()
        top, left, bottom, right = bounds = analysis.motion_region or (0, 0, *recording.frame_size)
        region = FittingRegion(bounds, self.fitting_size((bottom - top, right - left)), recording.frame_size)

        def load_guide(index: int) -> MaskedImage:
            return region.guide_image(recording, index, self.initial_shift(recording, recording, index))

        indices = evenly_spaced_indices(len(recording), REFERENCE_FRAMES).tolist()
        guides = list(parallel_map(load_guide, indices, progress, "Reading frames"))
        example = guides[len(guides) // 2].image

        def template_from(image: Array) -> ParametricTemplate:
            return ParametricTemplate(self, image, self.estimator_class(image, example), region, recording)

        template = template_from(self.initial_template(guides))
        for _ in range(self.template_iterations):
            parameters = template.fit_many(indices, guides, progress)
            is_matched = np.array([np.isfinite(one).all() for one in parameters])
            if is_matched.mean() < _MIN_MATCHED_FRACTION:
                return DriftTemplate()
            indices, guides = list(compress(indices, is_matched)), list(compress(guides, is_matched))
            centred = self.center_parameters(parameters[is_matched])
            fields = (self.estimator_class.to_field(one, region.size) for one in centred)
            template = template_from(masked_mean(map(MaskedImage.warp, guides, fields)))
        return template


@dataclass(frozen=True, eq=False)
class ParametricTemplate:
    """A template image with an estimator that fits frames to it. It implements `Template`."""

    model: ParametricModel
    #: The normalized grayscale template, of `region`.
    image: Array
    estimator: MotionEstimator
    region: FittingRegion
    #: The frames that it was built from.
    recording: Frames
    defining_frames: frozenset[int] = frozenset()

    def estimate_field(self, frames: Frames, index: int) -> Array:
        if self.model.can_fit(frames, index):
            initial_shift = self.model.initial_shift(self.recording, frames, index)
            parameters = self._fit(frames, index, self.region.guide_image(frames, index, initial_shift))
            if not np.isnan(parameters).any():
                extra_shift = (initial_shift - frames.shifts[index]).astype(np.float32)
                return self.model.to_frame_field(parameters, extra_shift, self.region)
        return DriftTemplate().estimate_field(frames, index)

    def fit_many(self, indices: Sequence[int], guides: Sequence[MaskedImage], progress: Progress | None) -> Array:
        """The parameters of some frames of `recording`, given their guide images. They are NaN where none match."""
        pairs = zip(indices, guides, strict=True)
        fits = parallel_map(lambda pair: self._fit(self.recording, *pair), pairs, progress, "Fitting the template")
        return np.array(list(fits))

    def _fit(self, frames: Frames, index: int, guide: MaskedImage) -> Array:
        initial_guess = residual_drift(frames, index) / self.region.binning
        return self.estimator.estimate(guide.fill_from(self.image), initial_guess)
