"""Internal stabilization: bring the chosen frames to the scene's true geometry."""

from typing import Any

import numpy as np

from ...alignment.aligned import Aligned, aligned, measured_fields
from ...base.options import resolve
from ...base.parallel import Progress
from ...numerics.images import Array, spread_out
from ...stacks.frames import Frames, as_frames
from .consensus import find_consensus


def stabilize_internal(
    frames: Any, *, preset: str = "auto", progress: Progress | None = None, **options: Any
) -> Aligned:
    """Remove the distortion that the frames do not share.

    Frames that come from `subsample` remember the whole recording, and ``geometry="consensus"`` takes the
    geometry from all of it. Options: geometry, flow, passes, survey, rpca, outlier_shift, unfold.
    """
    chosen = resolve(preset, options, "internal")
    stack = as_frames(frames)
    if chosen.geometry == "pairs":
        from ...alignment.pairs import fields_towards

        return aligned(stack, fields_towards(stack, stack, chosen, progress), chosen, progress)

    pool = stack if stack.motion or not stack.pool else stack.pool
    survey = pool.take(_surveyed(pool, chosen.survey))
    consensus = find_consensus(survey, chosen, progress)
    known = dict(zip(survey.numbers.tolist(), consensus.fields, strict=True))

    def field(index: int) -> Array:
        if (number := int(stack.numbers[index])) in known:
            return consensus.template.enlarged(known[number], consensus.correction)
        return consensus.template.field(stack, index, consensus.correction)

    return aligned(stack, measured_fields(stack, field, progress, "Stabilizing"), chosen, progress)


def _surveyed(pool: Frames, count: int) -> Array:
    """One frame from each equal stretch of time: the sharpest, whose flow is surest and may be needed anyway."""
    if pool.sharpness is None:
        return spread_out(len(pool), count)
    stretches = np.arange(len(pool)) * min(count, len(pool)) // len(pool)
    starts = np.flatnonzero(np.diff(stretches, prepend=-1))
    return np.lexsort((-pool.sharpness, stretches))[starts]
