"""Uncompressed planes read straight from a file. A memory map would count the whole file as resident."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from ..base.errors import UnreadableFrameError
from ..numerics.images import Array
from ..stacks.capture import Info
from ..stacks.lazy import LazyArray


class Opened(NamedTuple):
    """What a format's reader found."""

    array: Any
    #: The file's own axis letters, if it has any.
    labels: str | None
    info: Info


def raw_planes(path: Path, offset: int, shape: tuple[int, ...], dtype: DTypeLike, leading: int) -> LazyArray:
    stored, plane = np.dtype(dtype), shape[leading:]
    count = math.prod(plane)

    def load(number: int) -> Array:
        values = np.fromfile(path, stored, count, offset=offset + number * count * stored.itemsize)
        if values.size < count:
            raise UnreadableFrameError(f"{path.name}: frame {number} is cut short")
        return values.reshape(plane)

    return LazyArray(shape, stored.newbyteorder("="), load, leading)
