"""What the microscope makers' formats share: planes that are found by named indices."""

import math
import threading
from collections.abc import Callable, Mapping

import numpy as np

from ...numerics.images import Array
from ...stacks.lazy import LazyArray
from ..read_errors import translate_read_errors
from .interface import parse_dataset_index


def by_index(
    name: str, sizes: Mapping[str, int], read: Callable[[dict[str, int]], Array], fixed: Mapping[str, int]
) -> tuple[LazyArray, str]:
    """The planes along those of `sizes` that are not `fixed`, and their axes."""
    counts = {axis: count for axis, count in sizes.items() if axis not in fixed}
    example, lock = read(dict.fromkeys(counts, 0) | dict(fixed)), threading.Lock()

    def load(number: int) -> Array:
        index = dict(zip(counts, map(int, np.unravel_index(number, tuple(counts.values()))), strict=True))
        with lock, translate_read_errors(f"{name}: plane {number} is missing or damaged"):
            return np.array(read(index | dict(fixed)))

    planes = LazyArray((*counts.values(), *example.shape), example.dtype, load, len(counts))
    return planes, "".join(counts) + "YXS"[: example.ndim]


def one_position(sizes: Mapping[str, int], dataset: str | None) -> tuple[dict[str, int], tuple[str, ...]]:
    """An index for each axis other than time, depth and channel, and a note if there was a choice."""
    others = {axis: count for axis, count in sizes.items() if axis not in ("T", "Z", "C")}
    count = math.prod(others.values())
    number = parse_dataset_index(dataset, count) if dataset else 0
    index = np.unravel_index(number, tuple(others.values())) if others else ()
    note = f"It holds {count} positions or scenes; using number {number}, counted from 0. Name another as the dataset."
    return dict(zip(others, map(int, index), strict=True)), (note,) * (count > 1)
