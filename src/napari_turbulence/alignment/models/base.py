"""The interface between the alignment stages and a motion model."""

from dataclasses import replace
from typing import Protocol

from ...base.options import Options
from ...base.parallel import Progress
from ...stacks.fields import Fields
from ...stacks.frames import Frames
from ..aligned import Aligned


class MotionModel(Protocol):
    """A family of motions, and how each alignment stage estimates it. Frames arrive analyzed, with drift removed."""

    #: For the option's help, after the model's name.
    description: str
    #: Whether it deforms frames locally, and so could also remove a living sample's own motion.
    is_nonrigid: bool
    #: Whether it builds on Prepare's drift and masks. These assume a translation, and fail on a scene that rotates.
    relies_on_drift: bool
    #: The name of the model that moves a volume as a whole. If it is another, this one then aligns each z plane.
    volume_model: str

    def stabilize(self, frames: Frames, options: Options, progress: Progress | None) -> Aligned:
        """Internal stabilization: align the frames to their own mean geometry."""

    def estimate_fields(self, frames: Frames, stable: Frames, options: Options, progress: Progress | None) -> Fields:
        """Absorbing stabilization: estimate the fields that align the frames to the geometry of `stable`."""

    def register(self, frames: Frames, reference: object, options: Options, progress: Progress | None) -> Aligned:
        """Register: refine the alignment against a reference image, or against the frames' mean if that is None."""


def adapt_to_model(frames: Frames, model: MotionModel) -> Frames:
    """Analyze the frames, and discard what Prepare derived from their drift if `model` does not rely on it."""
    frames = frames.analyzed()
    if model.relies_on_drift:
        return frames
    # In a scene that rotates, everything looks like a moving object or a flow.
    frames = frames.with_analysis(replace(frames.analysis, background=None, flowing=None))
    return replace(frames, is_derotated=True)
