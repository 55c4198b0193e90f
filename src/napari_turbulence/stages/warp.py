"""Apply fields to other pictures."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..numerics.warping import pull_labels
from ..stacks.capture import unwrap
from ..stacks.fields import Fields, as_fields
from ..stacks.frames import Frames, as_frames
from ..stacks.layout import as_picture
from ..stacks.lazy import LazyArray
from .common import require_same_size


def warp(frames: Any, fields: Any, *, labels: bool = False) -> Any:
    """``warped[t][p] = frames[t][p + fields[t][p]]``, by cubic interpolation, with edges repeated.

    One picture may go with many fields, and one (Y, X, 2) field with many frames. With `labels`, the nearest
    pixel is taken and the type kept. A stack comes back lazy; one picture and one field give an array.
    """
    motion, array = as_fields(fields), unwrap(frames)
    size = motion.frame_size
    is_picture = tuple(array.shape) in (size, (*size, 3), (*size, 4))
    count = len(motion) if is_picture else array.shape[0]
    if len(motion) not in (1, count):
        raise InputError(f"there are {count} frames and {len(motion)} fields; each frame needs one")
    each_frame = motion.take(np.arange(count) % len(motion))
    if labels:
        warped: LazyArray = _labels(array, each_frame, is_picture)
    else:
        stack = _repeated(array, count) if is_picture else as_frames(frames, least=1)
        require_same_size(stack.frame_size, size, "fields")
        warped = stack.warped(each_frame)
    return warped[0] if is_picture and np.ndim(fields) == 3 else warped


def _repeated(array: Any, count: int) -> Frames:
    picture, layout = as_picture(array, "the picture")
    single = as_frames(layout.present(picture)[None], "T" + layout.axes, least=1).source
    return Frames.of(replace(single, load=lambda _: single.load(0), count=count))


def _labels(array: Any, fields: Fields, is_picture: bool) -> LazyArray:
    if tuple(array.shape[0 if is_picture else 1 :]) != fields.frame_size:
        raise InputError(f"labels shaped {tuple(array.shape)} do not fit fields of size {fields.frame_size}")
    return LazyArray(
        fields.shape[:3],
        array.dtype,
        lambda t: pull_labels(np.asarray(array if is_picture else array[t]), fields.coarse(t)),
    )
