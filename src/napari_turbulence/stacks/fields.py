"""A lazy stack of displacement fields, one per frame, with ``warped[p] = frame[p + field[p]]``."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import lru_cache
from typing import Any

import cv2
import numpy as np

from ..base.errors import InputError
from ..base.parallel import MAX_THREADS
from ..numerics.images import Array, Size, downscaled_size, resize, spatial_size
from ..numerics.motion.warping import compose_fields, pixels_per_cell, remap, swap_axes
from .capture import MAX_FRAMES
from .context import MotionContext, OutputFormat
from .lazy import LazyArray, spool_arrays


class Fields(LazyArray):
    """A lazy (T, Y, X, 2) array of displacements (dy, dx) in pixels.

    Each field is stored on the grid that it was estimated on, which ``coarse(index)`` returns, and is interpolated to
    the frames' size when it is indexed. A (1, 1, 2) field is a translation.
    """

    def __init__(
        self,
        count: int,
        size: Size,
        coarse: Callable[[int], Array],
        numbers: Array | None = None,
        context: MotionContext | None = None,
        earlier: "Fields | None" = None,
    ) -> None:
        super().__init__((count, *size, 2), np.float32, lambda index: resize(coarse(index), size))
        self.frame_size = size
        self.coarse = coarse
        #: The frame numbers that the fields belong to, if they apply directly to the recording.
        self.numbers = numbers
        #: What else is known of that recording, and of how the fields were applied to it.
        self.context = context or MotionContext()
        #: The part of such fields that leads to the input of the last stage, if there was one before it.
        self.earlier = earlier

    @classmethod
    def from_iterable(cls, count: int, size: Size, fields: Iterable[Array]) -> "Fields":
        """Store coarse fields, on disk if they are many."""
        return cls(count, size, spool_arrays(fields))

    @classmethod
    def from_shifts(cls, shifts: Array, size: Size) -> "Fields":
        """Translations by (T, 2) `shifts`."""
        return cls(len(shifts), size, lambda index: shifts[index].astype(np.float32).reshape(1, 1, 2))

    @property
    def recording_size(self) -> Size:
        """The size of the recording's frames, of which the fields may cover a region."""
        return self.context.placement.recording_size or self.frame_size

    @property
    def recording_count(self) -> int:
        """The number of frames in the recording, or the least that it can be."""
        if self.numbers is None:
            return len(self)
        return self.context.frame_count or int(self.numbers.max()) + 1

    @property
    def dz(self) -> Array:
        """The axial drift in planes that goes with each field."""
        if self.context.dz is None or self.numbers is None:
            return np.zeros(len(self))
        return self.context.dz[self.numbers]

    @property
    def output(self) -> OutputFormat:
        """The format of the frames that `warp` makes with these fields."""
        return self.context.output if self.context.is_binding else OutputFormat()

    @property
    def output_corner(self) -> tuple[int, ...]:
        """The (y, x) in the recording of the first pixel of those frames."""
        return tuple(np.add(self.context.placement.corner, self.output.crop[:2] or (0, 0)).tolist())

    def at(self, index: int, rows: Array, columns: Array) -> Array:
        """Sample one field on a grid of pixels, without interpolating all of it."""
        field = self.coarse(index)
        pixels = np.stack(np.meshgrid(rows, columns, indexing="ij"), axis=-1)
        cells = (pixels + 0.5) / pixels_per_cell(spatial_size(field), self.frame_size) - 0.5
        return remap(field, swap_axes(cells.astype(np.float32)), cv2.INTER_LINEAR)

    def with_numbers(self, numbers: Array) -> "Fields":
        return Fields(len(self), self.frame_size, self.coarse, numbers, self.context)

    def with_context(self, context: MotionContext) -> "Fields":
        return Fields(len(self), self.frame_size, self.coarse, self.numbers, context, self.earlier)

    def take(self, indices: Array) -> "Fields":
        """Select fields. They lose their frame numbers."""
        return Fields(len(indices), self.frame_size, lambda index: self.coarse(int(indices[index])), None, self.context)

    def then(self, later: "Fields") -> "Fields":
        """The composition: warping by it equals warping by these fields and then by `later`."""

        # A stage asks for one frame's field several times over.
        @lru_cache(maxsize=2 * MAX_THREADS)
        def composed_field(index: int) -> Array:
            return compose_fields(self.coarse(index), later.coarse(index), self.frame_size)

        return Fields(len(self), self.frame_size, composed_field)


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
    """Interpolate scattered displacement vectors to dense fields.

    Interpolation is linear on the vectors' Delaunay triangulation, and nearest-neighbour outside it. A frame without
    vectors gets a field of zeros.

    Parameters
    ----------
    vectors : (N, 2, 2) or (N, 2, 3) array_like
        A position and a displacement for each vector, as in a napari Vectors layer: (y, x), or (t, y, x) with the
        frame number first. A vector points from an output pixel to where that pixel is sampled from.
    size : (int, int)
        The height and width of the fields.

    Returns
    -------
    fields : (T, Y, X, 2) lazy array
        Displacements (dy, dx) in pixels, for `warp`.

    Examples
    --------
    >>> import napari_turbulence as nt
    >>> vectors = [[[y, x], [2, 0]] for y in (5, 25) for x in (5, 35)]
    >>> fields = nt.interpolate_vectors(vectors, (30, 40))
    >>> fields.shape
    (1, 30, 40, 2)
    >>> fields[0][15, 20].tolist()
    [2.0, 0.0]
    """
    given = np.array(vectors, float)
    if given.shape[1:] not in ((2, 2), (2, 3)) or not len(given):
        raise InputError(f"at least one vector in 2D or over time is needed, not an array shaped {given.shape}")
    times = np.rint(given[:, 0, 0]) if given.shape[2] == 3 else np.zeros(len(given))
    if not np.isfinite(given).all() or not 0 <= times.min() <= times.max() < MAX_FRAMES:
        raise InputError("the vectors must be finite, and their frame numbers must count from 0")
    size = (int(size[0]), int(size[1]))

    def field(index: int) -> Array:
        in_frame = given[times == index, :, -2:]
        return interpolate_scattered(in_frame[:, 0], in_frame[:, 1], size)

    return Fields(int(times.max()) + 1, size, lru_cache(maxsize=2)(field))


def interpolate_scattered(points: Array, displacements: Array, size: Size) -> Array:
    """Interpolate (N, 2) displacements at (N, 2) points to a coarse field. Without any, the field is zero."""
    if not len(points):
        return np.zeros((1, 1, 2), np.float32)

    from scipy.interpolate import griddata
    from scipy.spatial import QhullError

    # A grid with eight cells from one vector to the next is fine enough.
    grid = downscaled_size(size, max(np.sqrt(np.prod(size) / len(points)) // 8, 1))
    centres = (np.moveaxis(np.indices(grid), 0, -1) + 0.5) * pixels_per_cell(grid, size) - 0.5
    field = griddata(points, displacements, centres, "nearest")
    # Vectors on one line span no triangle.
    with suppress(QhullError):
        linear = griddata(points, displacements, centres, "linear")
        field = np.where(np.isnan(linear), field, linear)
    return np.ascontiguousarray(field, np.float32)
