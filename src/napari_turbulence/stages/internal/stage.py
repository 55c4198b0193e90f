"""Internal stabilization: bring the chosen frames to the scene's true geometry."""

from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from ...alignment.aligned import Aligned, aligned, measured_fields, unmoved
from ...base.options import Options, resolve
from ...base.parallel import Progress
from ...numerics.images import Array, spread_out
from ...numerics.motion.warping import pixels_per_cell
from ...stacks.fields import Fields
from ...stacks.frames import Frames, Geometry, as_frames
from .consensus import find_consensus
from .models import FieldFor, fitted_by_model, for_model

# Enough fields for a reference to be made without measuring any twice.
_REMEMBERED = 64


def stabilize_internal(
    frames: Any, *, preset: str = "auto", progress: Progress | None = None, **options: Any
) -> Aligned:
    """Remove the distortion that the frames do not share.

    Frames that come from `subsample` remember the whole recording, and ``geometry="consensus"`` takes the
    geometry from all of it. Options: model, geometry, flow, passes, survey, rpca, outlier_shift, unfold.
    """
    chosen = resolve(preset, options, "internal")
    stack = for_model(as_frames(frames).studied(), chosen)
    if not stack.findings.shares_scene and chosen.model != "rigid":
        return unmoved(stack)
    pool = stack if stack.motion or not stack.pool else replace(stack.pool, learnt=stack.learnt)
    if chosen.model != "dense" or stack.findings.is_changing:
        return _stabilized(stack, pool, fitted_by_model(pool, chosen, progress), frozenset(), chosen, progress)
    if chosen.geometry == "pairs":
        from ...alignment.pairs import fields_towards

        return aligned(stack, fields_towards(stack, stack, chosen, progress), chosen, progress)

    survey = pool.take(_surveyed(pool, chosen.survey))
    consensus = find_consensus(survey, stack.numbers, chosen, progress)
    rated = stack.findings.ratings
    if rated and not pool.motion and len(pool) < np.isfinite(rated.confidence).sum():
        # The stretches of one recording each have a mean place of their own, and must share the whole's.
        place = consensus.weights @ np.transpose([survey.ratings.down, survey.ratings.across])
        offset = (place / pixels_per_cell(consensus.template.size, stack.frame_size)).astype(np.float32)
        consensus = replace(consensus, correction=consensus.correction + offset)
    known = dict(zip(survey.numbers.tolist(), consensus.fields, strict=True))
    has_evidence = (
        rated.confidence > 0 if rated and stack.findings.has_sparse_activity else np.ones(stack.source.count, bool)
    )

    def field_for(frames: Frames, index: int) -> Array:
        if not has_evidence[int(frames.numbers[index])]:
            return np.zeros_like(consensus.correction)
        if (number := int(frames.numbers[index])) in known:
            return consensus.template.enlarged(known[number], consensus.correction)
        return consensus.template.field(frames, index, consensus.correction)

    return _stabilized(stack, pool, field_for, frozenset(known), chosen, progress)


def _stabilized(
    stack: Frames,
    pool: Frames,
    field_for: FieldFor,
    setters: frozenset[int],
    chosen: Options,
    progress: Progress | None,
) -> Aligned:
    field = partial(field_for, stack)
    if pool is stack or chosen.unfold:
        return aligned(stack, measured_fields(stack, field, progress, "Stabilizing"), chosen, progress)
    # The kept frames that did not set the geometry are Absorbing's work, and are measured here only if looked at.
    fields = Fields(len(stack), stack.frame_size, lru_cache(_REMEMBERED)(field))
    return Aligned(replace(stack.warped(fields), geometry=Geometry(setters, field_for)), fields)


def _surveyed(pool: Frames, count: int) -> Array:
    """One frame from each equal stretch of time: the sharpest, whose flow is surest and may be needed anyway."""
    if not pool.prepared:
        return spread_out(len(pool), count)
    stretches = np.arange(len(pool)) * min(count, len(pool)) // len(pool)
    starts = np.flatnonzero(np.diff(stretches, prepend=-1))
    return np.lexsort((-pool.ratings.sharpness, stretches))[starts]
