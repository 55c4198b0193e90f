"""Deformation fields: (y, x, 2) as (dy, dx), with ``warped[p] = image[p + field[p]]``.

A field may be stored on a grid coarser than its picture. Its values are always in the picture's pixels.
"""

from functools import lru_cache

import cv2
import numpy as np

from ..images import Array, Size, resize, size_of


@lru_cache(maxsize=6)
def _grid(size: Size) -> Array:
    return np.ascontiguousarray(np.indices(size, dtype=np.float32)[::-1].transpose(1, 2, 0))


def swap_axes(field: Array) -> Array:
    """Between (dy, dx) and OpenCV's (dx, dy)."""
    return cv2.merge(cv2.split(field)[::-1])


def pixels_per_cell(grid: Size, size: Size) -> Array:
    return np.divide(size, grid).astype(np.float32)


def positions(field: Array, grid: Size, size: Size | None = None) -> Array:
    """Where each cell of `grid` samples, as OpenCV's (x, y) map. `size` is the picture's, if not the grid's."""
    if size is not None and size != grid:
        field = field / pixels_per_cell(grid, size)
    at = resize(swap_axes(field), grid)
    at += _grid(grid)
    return at


def sample(image: Array, at: Array, interpolation: int = cv2.INTER_CUBIC) -> Array:
    if image.ndim == 3 and image.shape[2] not in (2, 3, 4):
        return np.stack([sample(image[..., c], at, interpolation) for c in range(image.shape[2])], axis=-1)
    return cv2.remap(image, at, None, interpolation, borderMode=cv2.BORDER_REPLICATE)


def inside(at: Array, field: Array) -> Array:
    """Where `at`, made from `field`, samples within the picture. Only the margins can fail."""
    height, width = size_of(at)
    valid = np.ones((height, width), bool)
    reach = int(cv2.norm(field, cv2.NORM_INF)) + 1
    valid[:reach] = at[:reach, :, 1] >= -0.5
    valid[-reach:] &= at[-reach:, :, 1] <= height - 0.5
    valid[:, :reach] &= at[:, :reach, 0] >= -0.5
    valid[:, -reach:] &= at[:, -reach:, 0] <= width - 0.5
    return valid


def pull(image: Array, field: Array, size: Size | None = None, interpolation: int = cv2.INTER_CUBIC) -> Array:
    """Warp `image`, which may be a smaller copy of a picture of `size`."""
    return sample(image, positions(field, size_of(image), size), interpolation)


def pull_labels(labels: Array, field: Array) -> Array:
    """Warp by the nearest pixel, which keeps every value of any type exact."""
    at = np.rint(positions(field, size_of(labels))).astype(np.intp)
    return labels[at[..., 1].clip(0, labels.shape[0] - 1), at[..., 0].clip(0, labels.shape[1] - 1)]


def translate(image: Array, shift: Array) -> tuple[Array, Array]:
    """``image[p + shift]`` for a whole-pixel shift, with edges repeated, and where it lies inside."""
    height, width = size_of(image)
    dy, dx = (int(np.clip(step, 1 - extent, extent - 1)) for step, extent in zip(shift, (height, width), strict=True))
    valid = np.zeros((height, width), bool)
    valid[max(-dy, 0) : height - max(dy, 0), max(-dx, 0) : width - max(dx, 0)] = True
    if dy == dx == 0:
        return image, valid
    kept = image[max(dy, 0) : height + min(dy, 0), max(dx, 0) : width + min(dx, 0)]
    margins = [(max(-dy, 0), max(dy, 0)), (max(-dx, 0), max(dx, 0)), (0, 0)]
    if image.dtype == np.float32 and image.ndim == 2:
        return cv2.copyMakeBorder(kept, *margins[0], *margins[1], cv2.BORDER_REPLICATE), valid
    return np.pad(kept, margins[: image.ndim], mode="edge"), valid


def compose(first: Array, second: Array, size: Size) -> Array:
    """The one field that warps as `first` and then `second` do."""
    if first.size == 2:
        return second + first
    grid = max(size_of(first), size_of(second))
    second = resize(second, grid)
    return second + sample(resize(first, grid), positions(second, grid, size), cv2.INTER_LINEAR)


def invert(field: Array, size: Size, steps: int = 8) -> Array:
    """The field that undoes `field`, by fixed-point steps, damped so that strong stretching converges too."""
    inverse = -field
    for _ in range(steps):
        inverse = inverse - 0.7 * compose(field, inverse, size)
    return inverse
