"""One deformation field per frame."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import lru_cache
from typing import Any

import cv2
import numpy as np

from ..base.errors import InputError
from ..base.parallel import MOST_THREADS
from ..numerics.images import Array, Size, resize, shrunk_size, size_of
from ..numerics.motion.warping import compose, pixels_per_cell, sample, swap_axes
from .capture import MOST_FRAMES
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

    def at(self, index: int, rows: Array, columns: Array) -> Array:
        """One field on a grid of pixels, without enlarging all of it."""
        field = self.coarse(index)
        places = np.stack(np.meshgrid(rows, columns, indexing="ij"), axis=-1)
        cells = (places + 0.5) / pixels_per_cell(size_of(field), self.frame_size) - 0.5
        return sample(field, swap_axes(cells.astype(np.float32)), cv2.INTER_LINEAR)

    def of_frames(self, numbers: Array) -> "Fields":
        return Fields(len(self), self.frame_size, self.coarse, numbers)

    def take(self, positions: Array) -> "Fields":
        return Fields(len(positions), self.frame_size, lambda index: self.coarse(int(positions[index])))

    def then(self, later: "Fields") -> "Fields":
        size = self.frame_size
        # A stage asks for one frame's field several times over.
        composed = lru_cache(maxsize=2 * MOST_THREADS)(lambda at: compose(self.coarse(at), later.coarse(at), size))
        return Fields(len(self), size, composed)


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


def interpolate_vectors(vectors: Any, size: Size) -> Fields:
    """Dense fields of `size` from scattered vectors, shaped (N, 2, 2) or, with a frame number first, (N, 2, 3).

    As in a Vectors layer, each is a position and a direction; it points from a pixel to where that pixel is
    taken from. Fields are linear between the vectors, follow the nearest one outside them, and are zero in a
    frame that has none.
    """
    given = np.array(vectors, float)
    if given.shape[1:] not in ((2, 2), (2, 3)) or not len(given):
        raise InputError(f"at least one vector in 2D or over time is needed, not an array shaped {given.shape}")
    times = np.rint(given[:, 0, 0]) if given.shape[2] == 3 else np.zeros(len(given))
    if not np.isfinite(given).all() or not 0 <= times.min() <= times.max() < MOST_FRAMES:
        raise InputError("the vectors must be finite, and their frame numbers must count from 0")
    size = (int(size[0]), int(size[1]))

    def field(index: int) -> Array:
        own = given[times == index, :, -2:]
        return _between(own[:, 0], own[:, 1], size) if len(own) else np.zeros((1, 1, 2), np.float32)

    return Fields(int(times.max()) + 1, size, lru_cache(maxsize=2)(field))


def _between(places: Array, directions: Array, size: Size) -> Array:
    from scipy.interpolate import griddata
    from scipy.spatial import QhullError

    # Eight cells from one vector to the next lose nothing that matters.
    grid = shrunk_size(size, max(np.sqrt(np.prod(size) / len(places)) // 8, 1))
    centres = (np.moveaxis(np.indices(grid), 0, -1) + 0.5) * pixels_per_cell(grid, size) - 0.5
    field = griddata(places, directions, centres, "nearest")
    # Vectors on one line span no triangle.
    with suppress(QhullError):
        linear = griddata(places, directions, centres, "linear")
        field = np.where(np.isnan(linear), field, linear)
    return np.ascontiguousarray(field, np.float32)
