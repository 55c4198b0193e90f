"""Applies displacement fields to other images, such as further channels or labels."""

from typing import Any

import numpy as np

from ..alignment.aligned import require_same_size
from ..base.errors import InputError
from ..numerics.images import Array
from ..numerics.motion.warping import warp_labels
from ..stacks.capture import unwrap
from ..stacks.fields import Fields, as_fields
from ..stacks.frames import Frames
from ..stacks.inputs import as_frames
from ..stacks.layout import as_image
from ..stacks.lazy import LazyArray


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
    all_fields, array = as_fields(fields), unwrap(frames)
    size = all_fields.frame_size
    is_image = tuple(array.shape) in (size, (*size, 3), (*size, 4))
    indices = _pair_frames_with_fields(1 if is_image else array.shape[0], all_fields)
    paired_fields = all_fields.take(np.arange(len(indices)) % len(all_fields))
    if labels:
        warped: LazyArray = _warp_label_stack(np.asarray(array)[None] if is_image else array, indices, paired_fields)
    else:
        stack = _single_frame_stack(array) if is_image else as_frames(frames, min_frames=1)
        require_same_size(stack.frame_size, size, "fields")
        if not np.array_equal(indices, range(len(stack))):
            stack = Frames.from_source(stack.take(indices).as_source())
        warped = stack.warp(paired_fields)
    return warped[0] if is_image and np.ndim(fields) == 3 else warped


def _pair_frames_with_fields(frame_count: int, fields: Fields) -> Array:
    """The index of the input frame for each output frame."""
    if frame_count == 1:
        return np.zeros(len(fields), int)
    if len(fields) in (1, frame_count):
        return np.arange(frame_count)
    if fields.numbers is None or fields.numbers.max() >= frame_count:
        raise InputError(f"there are {frame_count} frames and {len(fields)} fields; each frame needs one")
    return fields.numbers


def _single_frame_stack(array: Any) -> Frames:
    image, layout = as_image(array, "the image")
    return as_frames(layout.from_channels_last(image)[None], "T" + layout.axes, min_frames=1)


def _warp_label_stack(stack: Any, indices: Array, fields: Fields) -> LazyArray:
    if tuple(stack.shape[1:]) != fields.frame_size:
        raise InputError(f"labels shaped {tuple(stack.shape[1:])} do not fit fields of size {fields.frame_size}")

    def load(index: int) -> Array:
        return warp_labels(np.asarray(stack[int(indices[index])]), fields.coarse(index))

    return LazyArray(fields.shape[:3], stack.dtype, load)
