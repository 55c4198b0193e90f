"""Register: put every frame on one reference, to a fraction of a pixel."""

from typing import Any

import numpy as np

from ..numerics.flow import flow_to
from ..numerics.images import Array, fill_missing, known_pixels, shrink, size_of, spread_out
from ..numerics.plate import Plate, mismatch
from ..options import Options, resolve
from ..parallel import Progress, each
from ..stacks.fields import Fields
from ..stacks.frames import Frames, as_frames
from ..stacks.layout import as_picture
from .common import FIELD_STEP, REFERENCE_FRAMES, Aligned, aligned, mean_picture, measured_fields, require_same_size
from .template import E, field_grid, flow_size, template_of


def register(
    frames: Any, reference: Any = None, *, preset: str = "auto", progress: Progress | None = None, **options: Any
) -> Aligned:
    """Warp each frame onto `reference`, a picture in the frames' units; without one, onto the frames' mean.

    Options: registration, flow, unfold.
    """
    chosen = resolve(preset, options, "register")
    stack = as_frames(frames, least=1)
    size = stack.frame_size
    if chosen.registration == "none":
        return aligned(stack, Fields.of_shifts(np.zeros((len(stack), 2)), size), chosen, progress)
    if reference is None:
        picture = mean_picture(stack, REFERENCE_FRAMES, progress)
    else:
        picture, _ = as_picture(reference, "the reference")
        require_same_size(size, size_of(picture), "reference")
        picture = fill_missing(picture, known_pixels(picture))
    if chosen.registration == "flow":
        fields = _by_flow(stack, picture, chosen, progress)
    elif reference is None and stack.motion:
        fields = _refined(stack, picture, progress)
    else:
        # The plate reaches about a pixel, so frames that were not stabilized to this reference go there first.
        template = template_of(picture, stack, chosen)
        rough = measured_fields(stack, lambda index: template.field(stack, index), progress, "Aligning")
        fields = rough.then(_refined(stack.warped(rough), picture, progress))
    return aligned(stack, fields, chosen, progress)


def _against(frames: Frames, index: int, target: Array) -> Array:
    picture, valid = frames.guide(index)
    np.copyto(picture, target, where=~valid)
    return picture


def _by_flow(frames: Frames, reference: Array, options: Options, progress: Progress | None) -> Fields:
    target = frames.source.normalized(reference)
    flow = flow_to(target, options.flow)
    return measured_fields(
        frames, lambda index: shrink(flow(_against(frames, index, target)), FIELD_STEP), progress, "Registering"
    )


def _refined(frames: Frames, reference: Array, progress: Progress | None) -> Fields:
    target = frames.source.normalized(reference)
    mismatches = each(lambda index: mismatch(target, _against(frames, index, target)), spread_out(len(frames), 3))
    averaged = min(len(frames), REFERENCE_FRAMES)
    plate = Plate(target, field_grid(flow_size(frames)), float(np.median(list(mismatches))) * E("FINE", 1), averaged)
    return measured_fields(
        frames, lambda index: plate.fit(_against(frames, index, target), int(E("STEPS", 2))), progress, "Registering"
    )
