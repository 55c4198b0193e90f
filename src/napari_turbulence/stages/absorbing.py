"""Absorbing stabilization: bring sharp but distorted frames to the geometry of the stable ones."""

from typing import Any

import numpy as np

from ..alignment.aligned import Aligned, aligned, measured_fields, require_same_size, unmoved
from ..alignment.template import Template, size_in_use
from ..base.options import Options, resolve
from ..base.parallel import Progress
from ..numerics.images import Array
from ..stacks.fields import Fields
from ..stacks.frames import Frames, as_frames
from ..stacks.means import REFERENCE_FRAMES, mean_guide
from .internal.models import fitted_by_model, for_model


def stabilize_absorbing(
    sharp: Any, stable: Any, *, preset: str = "auto", progress: Progress | None = None, **options: Any
) -> Aligned:
    """Stabilize `sharp` against `stable`. A frame that set their geometry keeps the field that it has there.

    Options: model, geometry, flow, rpca, outlier_shift, unfold.
    """
    chosen = resolve(preset, options, "absorbing")
    stack, anchors = (for_model(as_frames(part).studied(), chosen) for part in (sharp, stable))
    require_same_size(stack.frame_size, anchors.frame_size, "stable frames")
    if not stack.findings.shares_scene:
        return unmoved(stack)
    if (geometry := anchors.geometry) and stack.source is anchors.source and not stack.motion:
        fields = measured_fields(stack, lambda index: geometry.field_for(stack, index), progress, "Absorbing")
        return aligned(stack, fields, chosen, progress)
    known = _shared_frames(stack, anchors)
    new = np.array([index for index in range(len(stack)) if index not in known], int)
    measured = _measure(stack.take(new), anchors, chosen, progress).coarse if len(new) else None

    def field(index: int) -> Array:
        if measured and index not in known:
            return measured(int(np.searchsorted(new, index)))
        assert anchors.motion
        return anchors.motion.coarse(known[index])

    return aligned(stack, Fields(len(stack), stack.frame_size, field), chosen, progress)


def _shared_frames(sharp: Frames, stable: Frames) -> dict[int, int]:
    """Where in `stable` each of the sharp frames is, for those that are."""
    if sharp.source is not stable.source or sharp.motion or not stable.motion:
        return {}
    places = {number: place for place, number in enumerate(stable.numbers.tolist())}
    return {index: places[number] for index, number in enumerate(sharp.numbers.tolist()) if number in places}


def _measure(frames: Frames, stable: Frames, options: Options, progress: Progress | None) -> Fields:
    if options.model != "dense":
        field_for = fitted_by_model(stable, options, progress)
        return measured_fields(frames, lambda index: field_for(frames, index), progress, "Absorbing")
    if options.geometry == "pairs":
        from ..alignment.pairs import fields_towards

        return fields_towards(frames, stable, options, progress)
    template = Template(mean_guide(stable, size_in_use(stable), progress), REFERENCE_FRAMES, frames, options, progress)
    return measured_fields(frames, lambda index: template.field(frames, index), progress, "Absorbing")
