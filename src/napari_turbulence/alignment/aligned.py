"""The result of an alignment stage, and the steps that lead from displacement fields to it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial

import numpy as np

from ..base.errors import InputError
from ..base.options import Options
from ..base.parallel import Progress, parallel_map
from ..numerics.images import Array, Size
from ..numerics.motion.beltrami import remove_folds
from ..stacks.fields import Fields
from ..stacks.frames import Frames, Template

#: Unregularized optical flow is stored on cells of this side. It resolves nothing finer, and RPCA costs by the cell.
FLOW_CELL_PIXELS = 2
# Enough lazily estimated fields for a reference image to be made without estimating any twice.
_CACHED_FIELDS = 64


@dataclass(frozen=True, eq=False)
class Aligned:
    """The result of `stabilize_internal`, `stabilize_absorbing` and `register`.

    Attributes
    ----------
    frames : (T, ...) lazy array of float32
        The aligned frames. Each is resampled once from the recording, when it is read.
    fields : (T, Y, X, 2) lazy array of float32
        The displacements (dy, dx) that this stage applied, in pixels: ``warp(input, fields)`` gives `frames`.
    """

    frames: Frames
    fields: Fields
    # The stage that made it, after which its layers are named.
    _stage: str = field(default="register", repr=False)


def label_stage(result: Aligned, stage: str) -> Aligned:
    """Record which stage made a result."""
    return replace(result, _stage=stage)


def estimate_fields(frames: Frames, estimate: Callable[[int], Array], progress: Progress | None, step: str) -> Fields:
    """Compute ``estimate(index)``, a coarse displacement field, for every frame."""
    fields = parallel_map(estimate, range(len(frames)), progress, step)
    return Fields.from_iterable(len(frames), frames.frame_size, fields)


def zero_fields(frames: Frames) -> Fields:
    """Fields that leave every frame where it is."""
    return Fields.from_shifts(np.zeros((len(frames), 2)), frames.frame_size)


def apply_fields(frames: Frames, fields: Fields, options: Options, progress: Progress | None) -> Aligned:
    """Warp the frames, after removing folds from the fields if `options` ask for it."""
    if options.unfold:
        folded = fields
        fields = estimate_fields(
            frames, lambda index: remove_folds(folded.coarse(index), frames.frame_size), progress, "Removing folds"
        )
    return Aligned(frames.warp(fields), fields)


def leave_unaligned(frames: Frames) -> Aligned:
    """The result of a stage that has nothing to do."""
    fields = zero_fields(frames)
    return Aligned(frames.warp(fields), fields)


def template_frames(frames: Frames) -> Frames:
    """The frames to build a template from: the whole recording, if `frames` are an unwarped selection from it."""
    if frames.motion or not frames.pool:
        return frames
    return frames.pool.with_analysis(frames.analysis)


def align_to_template(frames: Frames, template: Template, options: Options, progress: Progress | None) -> Aligned:
    """Align the frames to a template that was built from their `template_frames`."""
    estimate = partial(template.estimate_field, frames)
    if template_frames(frames) is frames or options.unfold:
        return apply_fields(frames, estimate_fields(frames, estimate, progress, "Stabilizing"), options, progress)
    # Registering a selection to the template is Absorbing's work, so here a field is estimated only if it is read.
    fields = Fields(len(frames), frames.frame_size, lru_cache(_CACHED_FIELDS)(estimate))
    return Aligned(replace(frames.warp(fields), template=template), fields)


def require_same_size(size: Size, other: Size, name: str) -> None:
    """Refuse an input called `name` whose size, `other`, differs from the frames'."""
    if size != other:
        raise InputError(f"the {name} must be {size[1]} x {size[0]} pixels like the rest, not {other[1]} x {other[0]}")
