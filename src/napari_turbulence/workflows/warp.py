"""Applies displacement fields to other images, such as further channels or labels."""

from typing import Any

import numpy as np

from ..base.errors import InputError
from ..numerics.images import Array
from ..numerics.motion.warping import warp_labels
from ..stacks.capture import unwrap
from ..stacks.fields import Fields
from ..stacks.frames import Frames
from ..stacks.inputs import as_frames
from ..stacks.layer_data import is_layer
from ..stacks.layout import as_image
from ..stacks.lazy import LazyArray
from ..stacks.motion import is_external_layer, read_motion, read_motion_for
from ..stacks.pairing import crop_frames, pair_with_image, pair_with_stack, read_stack_motion


def warp(frames: Any, fields: Any, *, labels: bool = False) -> Any:
    """Resample frames by displacement fields: ``warped[t][p] = frames[t][p + fields[t][p]]``.

    Interpolation is cubic, and edge pixels are repeated. One image may be paired with many fields, and one field with
    many frames. Fields that a stage made for some frames of a recording pick those frames from a stack of its length.

    Parameters
    ----------
    frames : array_like, capture from `read`, or layer
        A stack of frames, or one (Y, X) or (Y, X, 3) image.
    fields : (T, Y, X, 2) or (Y, X, 2) array_like
        Displacements (dy, dx) in pixels.
    labels : bool, default False
        Whether to use nearest-neighbour interpolation and keep the data type, as label images need.

    Returns
    -------
    warped : lazy array or ndarray
        A lazy stack, or an array for one image and one (Y, X, 2) field. It is float32 unless `labels` is set.

    Examples
    --------
    >>> import napari_turbulence as nt
    >>> import numpy as np
    >>> image = np.arange(100).reshape(10, 10)
    >>> two_rows_down = np.full((10, 10, 2), (2.0, 0.0))
    >>> float(nt.warp(image, two_rows_down)[0, 3])
    23.0
    """
    array = unwrap(frames)
    shape = tuple(array.shape)
    if is_external_layer(fields):
        is_image = len(shape) == 2 or (len(shape) == 3 and shape[-1] in (3, 4))
    else:
        own = read_motion(fields)[0].own
        is_image = shape in (own.frame_size, (*own.frame_size, 3), (*own.frame_size, 4))
    stack = _single_frame_stack(array) if is_image else as_frames(frames, min_frames=1)
    if len(stack) == 1:
        lengths = dict(zip("YX", stack.frame_size, strict=True))
        motion = read_motion_for(fields, frames, "YX", lengths)[0]
        indices, paired, region = pair_with_image(motion, stack.frame_size)
    else:
        (motion,) = read_stack_motion(fields, frames, len(stack), stack.frame_size)
        indices, paired, region = pair_with_stack(motion, frames, len(stack), stack.frame_size)
    if labels:
        warped: LazyArray = _warp_label_stack(np.asarray(array)[None] if is_image else array, indices, paired)
    else:
        stack = crop_frames(stack, region)
        if not np.array_equal(indices, range(len(stack))):
            stack = stack.take(indices) if stack.is_moved else Frames.from_source(stack.take(indices).as_source())
        warped = stack.warp(paired)
    return warped[0] if is_image and not is_layer(fields) and np.ndim(fields) == 3 else warped


def _single_frame_stack(array: Any) -> Frames:
    image, layout = as_image(array, "the image")
    return as_frames(layout.from_channels_last(image)[None], "T" + layout.axes, min_frames=1)


def _warp_label_stack(stack: Any, indices: Array, fields: Fields) -> LazyArray:
    if tuple(stack.shape[1:]) != fields.frame_size:
        raise InputError(f"labels shaped {tuple(stack.shape[1:])} do not fit fields of size {fields.frame_size}")

    def load(index: int) -> Array:
        return warp_labels(np.asarray(stack[int(indices[index])]), fields.coarse(index))

    return LazyArray(fields.shape[:3], stack.dtype, load)
