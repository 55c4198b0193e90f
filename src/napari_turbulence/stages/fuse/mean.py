"""Stacking by the unweighted mean."""

from ...base.options import Options
from ...base.parallel import Progress
from ...stacks.frames import Frames
from .stacking import Stack, stack_frames


class MeanFusion:
    """Implements `FusionMethod`."""

    description = "is the unweighted mean"
    can_drizzle = True
    has_equal_weights = True

    def stack(self, frames: Frames, options: Options, progress: Progress | None) -> Stack:
        return stack_frames(frames, progress, upscale=options.upscale)
