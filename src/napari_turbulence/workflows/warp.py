"""Apply fields to other pictures."""

from typing import Any

import numpy as np

from ..alignment.aligned import require_same_size
from ..base.errors import InputError
from ..numerics.images import Array
from ..numerics.motion.warping import pull_labels
from ..stacks.capture import unwrap
from ..stacks.fields import Fields, as_fields
from ..stacks.frames import Frames, as_frames
from ..stacks.layout import as_picture
from ..stacks.lazy import LazyArray


def warp(frames: Any, fields: Any, *, labels: bool = False) -> Any:
    """``warped[t][p] = frames[t][p + fields[t][p]]``, by cubic interpolation, with edges repeated.

    One picture may go with many fields, and one (Y, X, 2) field with many frames. Fields that lead from a
    recording pick their own frames from a stack as long as it. With `labels`, the nearest pixel is taken and
    the type kept. A stack comes back lazy; one picture and one field give an array.
    """
    motion, array = as_fields(fields), unwrap(frames)
    size = motion.frame_size
    is_picture = tuple(array.shape) in (size, (*size, 3), (*size, 4))
    picked = np.zeros(len(motion), int) if is_picture else _frames_for(motion, array.shape[0])
    each_frame = motion.take(np.arange(len(picked)) % len(motion))
    if labels:
        warped: LazyArray = _labels(np.asarray(array)[None] if is_picture else array, picked, each_frame)
    else:
        stack = _single(array) if is_picture else as_frames(frames, least=1)
        require_same_size(stack.frame_size, size, "fields")
        is_whole = np.array_equal(picked, range(len(stack)))
        warped = (stack if is_whole else Frames.of(stack.take(picked).as_source())).warped(each_frame)
    return warped[0] if is_picture and np.ndim(fields) == 3 else warped


def _frames_for(fields: Fields, count: int) -> Array:
    if count == 1:
        return np.zeros(len(fields), int)
    if len(fields) in (1, count):
        return np.arange(count)
    if fields.numbers is None or fields.numbers.max() >= count:
        raise InputError(f"there are {count} frames and {len(fields)} fields; each frame needs one")
    return fields.numbers


def _single(array: Any) -> Frames:
    picture, layout = as_picture(array, "the picture")
    return as_frames(layout.present(picture)[None], "T" + layout.axes, least=1)


def _labels(stack: Any, picked: Array, fields: Fields) -> LazyArray:
    if tuple(stack.shape[1:]) != fields.frame_size:
        raise InputError(f"labels shaped {tuple(stack.shape[1:])} do not fit fields of size {fields.frame_size}")
    return LazyArray(
        fields.shape[:3], stack.dtype, lambda t: pull_labels(np.asarray(stack[int(picked[t])]), fields.coarse(t))
    )
