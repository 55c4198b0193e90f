"""The dense motion model: a smooth displacement field for each frame, as turbulence causes."""

from ...base.options import Options
from ...base.parallel import Progress
from ...stacks.analysis import MotionStrategy
from ...stacks.fields import Fields
from ...stacks.frames import Frames
from ...stacks.guide import REFERENCE_FRAMES, mean_guide_image
from ..aligned import Aligned, align_to_template, apply_fields, estimate_fields, leave_unaligned, template_frames
from ..consensus import build_consensus_template
from ..dense_flow import current_flow_size, make_dense_registration
from ..refinement import register_adaptively, register_by_flow
from .drift import DriftTemplate

_REGISTRATIONS = {"adaptive": register_adaptively, "flow": register_by_flow}


class DenseModel:
    """Non-rigid registration by optical flow. It implements `MotionModel`."""

    description = "is non-rigid, for turbulence, and can also remove a living sample's own motion"
    is_nonrigid = True
    relies_on_drift = True
    volume_model = "shift"

    def stabilize(self, frames: Frames, options: Options, progress: Progress | None) -> Aligned:
        if frames.analysis.strategy is MotionStrategy.SEQUENTIAL:
            return align_to_template(frames, DriftTemplate(), options, progress)
        if options.geometry == "pairs":
            return apply_fields(frames, self.estimate_fields(frames, frames, options, progress), options, progress)
        template = build_consensus_template(template_frames(frames), frames.numbers, options, progress)
        return align_to_template(frames, template, options, progress)

    def estimate_fields(self, frames: Frames, stable: Frames, options: Options, progress: Progress | None) -> Fields:
        if options.geometry == "pairs":
            # Imported here to keep start-up short.
            from ..pairs import estimate_centroid_fields

            return estimate_centroid_fields(frames, stable, options, progress)
        reference = mean_guide_image(stable, current_flow_size(stable), progress)
        registration = make_dense_registration(reference, REFERENCE_FRAMES, frames, options.flow, progress)
        return estimate_fields(frames, lambda index: registration.estimate_frame(frames, index), progress, "Absorbing")

    def register(self, frames: Frames, reference: object, options: Options, progress: Progress | None) -> Aligned:
        if options.registration == "none" or frames.analysis.strategy is MotionStrategy.SEQUENTIAL:
            return leave_unaligned(frames)
        return _REGISTRATIONS[options.registration](frames, reference, options, progress)
