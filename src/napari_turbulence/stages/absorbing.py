"""Absorbing stabilization: align sharp but distorted frames to the geometry of the stabilized ones."""

from functools import partial
from typing import Any

import numpy as np

from ..alignment.aligned import Aligned, apply_fields, estimate_fields, label_stage, leave_unaligned, require_same_size
from ..alignment.given_motion import move_input
from ..alignment.models import MOTION_MODELS
from ..alignment.models.base import MotionModel, adapt_to_model
from ..base.options import Options
from ..base.parallel import Progress
from ..base.signatures import FROM_PRESET, accepts_options, options_from
from ..numerics.images import Array
from ..stacks.fields import Fields
from ..stacks.frames import Frames
from ..stacks.inputs import as_frames


@accepts_options
def stabilize_absorbing(
    sharp: Any,
    stable: Any,
    *,
    motion: Any = None,
    preset: str = "auto",
    progress: Progress | None = None,
    model: str = "dense",
    geometry: str = FROM_PRESET,
    flow: str = "dis",
    rpca: str = "inexact",
    outlier_shift: float = 1.0,
    unfold: bool = FROM_PRESET,
) -> Aligned:
    """Align the sharpest frames to the geometry that `stabilize_internal` found.

    A frame that is in both stacks keeps the displacement field that it has in `stable`.

    Parameters
    ----------
    sharp : (T, Y, X) or (T, Y, X, 3) array_like, or Image layer
        The frames to align, usually ``subsample(...).sharp``.
    stable : array_like or Image layer
        Frames of the same size in the target geometry, usually ``stabilize_internal(...).frames``.
    motion : Vectors layer or (T, Y, X, 2) array_like, optional
        Displacement fields by which the `sharp` frames are moved first, paired with them as in `warp`.
        The frames are still resampled only once.
    preset : {'auto', 'paper', 'fast'}, default 'auto'
        The set of defaults for the options: automatic, the paper's method, or a fast preview.
    progress : callable, optional
        Called as ``progress(step, done, total)``. Raise `Cancelled` from it to stop.

    Returns
    -------
    Aligned
        The aligned `sharp` frames and their displacement fields.

    See Also
    --------
    register : The next stage.

    Examples
    --------
    >>> import napari_turbulence as nt
    >>> from skimage import data
    >>> video = nt.simulate(data.camera()[100:164, 200:264], count=12, seed=0).frames
    >>> selected = nt.subsample(video, keep=6)
    >>> stable = nt.stabilize_internal(selected.frames)
    >>> nt.stabilize_absorbing(selected.sharp, stable.frames).frames.shape
    (6, 64, 64)
    """
    options = options_from(locals())
    motion_model = MOTION_MODELS[options.model]
    moved = move_input(sharp, motion)
    moving, fixed = adapt_to_model(moved.frames, motion_model), adapt_to_model(as_frames(stable), motion_model)
    require_same_size(moving.frame_size, fixed.frame_size, "stable frames")
    if not moving.analysis.has_scene:
        return label_stage(moved.complete(leave_unaligned(moving)), "absorbing")
    if fixed.template and moving.source.has_same_frames(fixed.source) and not moving.motion:
        fields = estimate_fields(moving, partial(fixed.template.estimate_field, moving), progress, "Absorbing")
    else:
        fields = _reuse_or_estimate_fields(moving, fixed, motion_model, options, progress)
    return label_stage(moved.complete(apply_fields(moving, fields, options, progress)), "absorbing")


def _reuse_or_estimate_fields(
    moving: Frames, fixed: Frames, model: MotionModel, options: Options, progress: Progress | None
) -> Fields:
    index_in_fixed = _match_shared_frames(moving, fixed)
    new_indices = np.array([index for index in range(len(moving)) if index not in index_in_fixed], int)
    new_fields = model.estimate_fields(moving.take(new_indices), fixed, options, progress) if len(new_indices) else None

    def field(index: int) -> Array:
        if new_fields and index not in index_in_fixed:
            return new_fields.coarse(int(np.searchsorted(new_indices, index)))
        assert fixed.motion
        return fixed.motion.coarse(index_in_fixed[index])

    return Fields(len(moving), moving.frame_size, field)


def _match_shared_frames(moving: Frames, fixed: Frames) -> dict[int, int]:
    """Map indices in `moving` to indices in `fixed`, for the frames whose field there can be reused."""
    if not moving.source.has_same_frames(fixed.source) or moving.motion or not fixed.motion:
        return {}
    index_of = {number: index for index, number in enumerate(fixed.numbers.tolist())}
    return {index: index_of[number] for index, number in enumerate(moving.numbers.tolist()) if number in index_of}
