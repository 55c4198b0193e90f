"""The rigid model: a rotation by any angle and a translation for each frame."""

from collections.abc import Sequence

import numpy as np

from ...numerics.images import Array
from ...numerics.motion.models import RigidEstimator
from ...stacks.frames import Frames
from ...stacks.masked import MaskedImage
from .parametric import ParametricModel


class RigidModel(ParametricModel):
    """Searches each frame's rotation and translation, regardless of Prepare's drift."""

    description = "translates and rotates it"
    volume_model = "rigid"
    relies_on_drift = False
    estimator_class = RigidEstimator
    template_iterations = 2

    def initial_shift(self, recording: Frames, frames: Frames, index: int) -> Array:
        # The drift that Prepare estimated for a rotated frame may be anything.
        return np.zeros(2, int)

    def initial_template(self, guides: Sequence[MaskedImage]) -> Array:
        # The mean of rotating frames would be smeared.
        return guides[len(guides) // 2].image

    def center_parameters(self, parameters: Array) -> Array:
        return parameters - np.median(parameters, axis=0)
