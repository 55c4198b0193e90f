"""The fallback of every motion model where no template image holds: Prepare's drift, to a fraction of a pixel."""

import numpy as np

from ...numerics.images import Array
from ...stacks.frames import Frames


class DriftTemplate:
    """Implements `Template` without an image, from the drift that Prepare estimated."""

    defining_frames: frozenset[int] = frozenset()

    def estimate_field(self, frames: Frames, index: int) -> Array:
        return residual_drift(frames, index).reshape(1, 1, 2)


def residual_drift(frames: Frames, index: int) -> Array:
    """The (dy, dx) that remains of a frame's drift after its shift by whole pixels. It is zero once it is warped."""
    metrics, number = frames.analysis.metrics, frames.numbers[index]
    if not metrics or frames.motion:
        return np.zeros(2, np.float32)
    return np.array([metrics.residual_dy[number], metrics.residual_dx[number]], np.float32)
