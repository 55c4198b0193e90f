"""Concatenate the parts of a recording that was split into several files along time."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..base.errors import InputError
from ..numerics.images import Array
from ..stacks.capture import Capture
from ..stacks.info import Info
from ..stacks.lazy import LazyArray
from ..stacks.wcs import Card


def concatenate_captures(parts: Sequence[Capture]) -> Capture:
    """Concatenate captures lazily along time. The result has the scales and the header of the first.

    Raises
    ------
    InputError
        If the parts differ in axes, frame shape, type or Bayer pattern.
    """
    _check_compatible(parts)
    first = parts[0]
    starts = np.cumsum([0, *map(len, parts)])
    frame_count = starts[-1]
    # T, and Z and C where they exist.
    stack_ndim = len(first.axes.rstrip("YXS"))
    stack_shape = (frame_count, *first.shape[1:stack_ndim])

    def locate(time: int) -> tuple[Capture, int]:
        part_index = int(np.searchsorted(starts, time, side="right")) - 1
        return parts[part_index], time - int(starts[part_index])

    def load(index: int) -> Array:
        time, *plane_index = map(int, np.unravel_index(index, stack_shape))
        part, local_time = locate(time)
        return part[(local_time, *plane_index)]

    def frame_cards(time: int) -> tuple[Card, ...]:
        part, local_time = locate(time)
        assert part.info.cards_of
        return part.info.cards_of(local_time)

    has_frame_cards = all(part.info.cards_of for part in parts)
    info = replace(_merge_info(parts), cards_of=frame_cards if has_frame_cards else None)
    frames = LazyArray((frame_count, *first.shape[1:]), first.dtype, load, stack_ndim)
    return Capture(frames, first.axes, info)


def frame_mismatch_error(file: Path, capture: Capture, reference: Capture) -> InputError:
    """Return the error for a file whose frames differ from those of `reference` in shape or type."""
    return InputError(
        f"{file.name} is {capture.dtype} of size {capture.shape[1:]}, "
        f"but the other frames are {reference.dtype} of size {reference.shape[1:]}"
    )


def _check_compatible(parts: Sequence[Capture]) -> None:
    first = parts[0]
    for part in parts:
        assert part.info.path
        if (part.axes, part.shape[1:], part.dtype) != (first.axes, first.shape[1:], first.dtype):
            raise frame_mismatch_error(part.info.path, part, first)
        if part.info.bayer != first.info.bayer:
            raise InputError(f"{part.info.path.name} has a different Bayer pattern from the first part")


def _merge_info(parts: Sequence[Capture]) -> Info:
    timestamps = [part.info.timestamps for part in parts if part.info.timestamps is not None]
    return replace(
        parts[0].info,
        timestamps=np.concatenate(timestamps) if len(timestamps) == len(parts) else None,
        notes=tuple(f"{part.info.inputs[0].name}: {note}" for part in parts for note in part.info.notes),
        files=tuple(file for part in parts for file in part.info.inputs),
        _record=parts[0].info._record if len(parts) == 1 else None,
    )
