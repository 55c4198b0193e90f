"""The translation model: one sub-pixel shift for each frame."""

from ...numerics.images import Array
from ...numerics.motion.models import TranslationEstimator
from ...stacks.frames import Frames
from .parametric import ParametricModel


class ShiftModel(ParametricModel):
    """Refines Prepare's drift by Lucas-Kanade alignment."""

    description = "translates the whole frame"
    volume_model = "shift"
    estimator_class = TranslationEstimator
    template_iterations = 1

    def center_parameters(self, parameters: Array) -> Array:
        # Prepare has centred the drift already.
        return parameters

    def can_fit(self, frames: Frames, index: int) -> bool:
        # A local refinement cannot find a frame whose drift was not found.
        metrics = frames.analysis.metrics
        return not metrics or bool(metrics.confidence[frames.numbers[index]] > 0)
