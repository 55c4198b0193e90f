"""One deformation field per frame."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ..errors import InputError
from ..numerics.images import Array, Size, resize
from ..numerics.warping import compose
from .lazy import LazyArray, hold


class Fields(LazyArray):
    """A lazy (T, Y, X, 2) array of (dy, dx) in pixels, stored only as finely as it was measured."""

    def __init__(self, count: int, size: Size, coarse: Callable[[int], Array], numbers: Array | None = None) -> None:
        super().__init__((count, *size, 2), np.float32, lambda index: resize(coarse(index), size))
        self.frame_size = size
        self.coarse = coarse
        #: The frames of the recording that these fields are for, if they apply to it as it was read.
        self.numbers = numbers

    @classmethod
    def collect(cls, count: int, size: Size, fields: Iterable[Array]) -> "Fields":
        return cls(count, size, hold(fields))

    @classmethod
    def of_shifts(cls, shifts: Array, size: Size) -> "Fields":
        return cls(len(shifts), size, lambda index: shifts[index].astype(np.float32).reshape(1, 1, 2))

    def of_frames(self, numbers: Array) -> "Fields":
        return Fields(len(self), self.frame_size, self.coarse, numbers)

    def take(self, positions: Array) -> "Fields":
        return Fields(len(positions), self.frame_size, lambda index: self.coarse(int(positions[index])))

    def then(self, later: "Fields") -> "Fields":
        size = self.frame_size
        return Fields(len(self), size, lambda index: compose(self.coarse(index), later.coarse(index), size))


def as_fields(fields: Any) -> Fields:
    """`Fields` from any (T, Y, X, 2) or (Y, X, 2) array."""
    if isinstance(fields, Fields):
        return fields
    array = fields if hasattr(fields, "shape") else np.asarray(fields)
    if len(array.shape) not in (3, 4) or array.shape[-1] != 2:
        raise InputError(f"fields must be shaped (T, Y, X, 2) or (Y, X, 2), not {tuple(array.shape)}")
    stack = array if len(array.shape) == 4 else np.asarray(array)[None]

    def load(index: int) -> Array:
        field = np.ascontiguousarray(stack[index], np.float32)
        if not np.isfinite(field).all():
            raise InputError(f"field {index} holds NaN or infinite displacements")
        return field

    return Fields(stack.shape[0], (stack.shape[1], stack.shape[2]), load)
