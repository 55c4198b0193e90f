"""Register: put every frame on one reference, to a fraction of a pixel."""

from typing import Any

import numpy as np

from ..alignment.aligned import FIELD_STEP, Aligned, aligned, measured_fields, require_same_size, unmoved
from ..alignment.template import Template, field_grid, probes_of, size_in_use
from ..base.options import Options, resolve
from ..base.parallel import Progress
from ..numerics.images import (
    Array,
    Size,
    band_pass,
    blur,
    fill_missing,
    known_pixels,
    resize,
    shrink,
    size_of,
)
from ..numerics.motion.flow import flow_to
from ..numerics.motion.plate import Plate, trust_in
from ..numerics.motion.warping import pixels_per_cell
from ..stacks.fields import Fields
from ..stacks.frames import Frames, as_frames
from ..stacks.layout import as_picture
from ..stacks.means import REFERENCE_FRAMES, mean_guide
from ..stacks.study import BAND_NOISE

# Detail with less than this share of a frame's noise power is not worth four times the pixels.
_FAINT = 0.03


def register(
    frames: Any, reference: Any = None, *, preset: str = "auto", progress: Progress | None = None, **options: Any
) -> Aligned:
    """Warp each frame onto `reference`, a picture in the frames' units; without one, onto the frames' mean.

    Options: model, registration, flow, unfold.
    """
    chosen = resolve(preset, options, "register")
    stack = as_frames(frames, least=1).studied()
    size = stack.frame_size
    is_idle = chosen.registration == "none" or chosen.model != "dense" or stack.findings.is_changing
    if is_idle or not stack.findings.shares_scene:
        return unmoved(stack)
    if chosen.registration == "flow":
        return aligned(
            stack, _by_flow(stack, _target(stack, reference, size, progress), chosen, progress), chosen, progress
        )
    small = size_in_use(stack)
    target = _target(stack, reference, min(size, (2 * small[0], 2 * small[1])), progress)
    is_stable, is_fine = reference is None and stack.motion, _has_fine_detail(target, stack)
    if is_stable and not is_fine:
        # The frames were stabilized on all the detail that they have, and a second fit would only follow noise.
        return unmoved(stack)
    if is_stable:
        return aligned(stack, _refined(stack, target, field_grid(small), progress), chosen, progress)
    target = target if is_fine else resize(target, small)
    # The plate reaches about a pixel, so frames that were not stabilized to this reference go there first.
    template = Template(resize(target, small), REFERENCE_FRAMES, stack, chosen, progress, quick=False)
    rough = measured_fields(stack, lambda index: template.field(stack, index), progress, "Aligning")
    return aligned(
        stack, rough.then(_refined(stack.warped(rough), target, field_grid(small), progress)), chosen, progress
    )


def _target(frames: Frames, reference: Any, size: Size, progress: Progress | None) -> Array:
    if reference is None:
        return mean_guide(frames, size, progress)
    picture, _ = as_picture(reference, "the reference")
    require_same_size(frames.frame_size, size_of(picture), "reference")
    return resize(
        frames.findings.normalized(frames.source.motion_plane(fill_missing(picture, known_pixels(picture)))), size
    )


def _has_fine_detail(target: Array, frames: Frames) -> bool:
    """Whether the target's finest octave can tell motion. A faint scene's may, unlike an oversampled one's."""
    noise = BAND_NOISE * frames.findings.scale.noise**2 * target.size / np.prod(frames.frame_size)
    power = np.percentile(blur(band_pass(target) ** 2, 6)[::4, ::4], 75) - noise / min(len(frames), REFERENCE_FRAMES)
    return bool(frames.findings.scale.binning <= 2 or power > _FAINT * noise)


def _by_flow(frames: Frames, target: Array, options: Options, progress: Progress | None) -> Fields:
    flow = flow_to(target, options.flow)
    return measured_fields(
        frames, lambda index: shrink(flow(frames.guide(index).filled_from(target)), FIELD_STEP), progress, "Registering"
    )


def _refined(frames: Frames, target: Array, grid: Size, progress: Progress | None) -> Fields:
    if frames.findings.has_sparse_activity:
        return unmoved(frames).fields
    probes, size = probes_of(frames, target), size_of(target)
    plate = Plate(target, grid, probes, min(len(frames), REFERENCE_FRAMES))
    trust = trust_in(plate.fit, target, probes, progress)
    if not trust:
        return unmoved(frames).fields
    scale = trust * pixels_per_cell(size, frames.frame_size)
    return measured_fields(
        frames, lambda index: scale * plate.fit(frames.guide(index, size).filled_from(target)), progress, "Registering"
    )
