"""Deformation fields: (y, x, 2) as (dy, dx), with ``warped[p] = image[p + field[p]]``.

A field may be stored on a grid coarser than its picture. Its values are always in the picture's pixels.
"""

from collections.abc import Iterable
from functools import lru_cache

import cv2
import numpy as np

from ..images import Array, Size, resize, size_of

# Pixels by which a field and its inverse may fail to cancel; no flow is as exact.
_UNDONE = 0.02
_SWAP = np.array([[0, 1], [1, 0]], np.float32)


@lru_cache(maxsize=6)
def _grid(size: Size) -> Array:
    return np.ascontiguousarray(np.indices(size, dtype=np.float32)[::-1].transpose(1, 2, 0))


def swap_axes(field: Array) -> Array:
    """Between (dy, dx) and OpenCV's (dx, dy)."""
    return cv2.transform(field, _SWAP)


def pixels_per_cell(grid: Size, size: Size) -> Array:
    return np.divide(size, grid).astype(np.float32)


def sampling_map(field: Array, grid: Size, size: Size | None = None) -> Array:
    """Where each cell of `grid` samples, as OpenCV's (x, y) map. `size` is the picture's, if not the grid's."""
    if size is not None and size != grid:
        field = field / pixels_per_cell(grid, size)
    at = resize(swap_axes(field), grid)
    at += _grid(grid)
    return at


def mosaic_sampling_map(field: Array, grid: Size) -> tuple[Array, Array]:
    """The cell that each of a `grid` of 2 x 2 pixel cells samples, and the pixel that is left over down and across.

    The first is a map as from `positions`. The second is twice the odd row plus the odd column, for the field
    rounded to whole pixels.
    """
    # Each axis by itself, since OpenCV enlarges one channel far more quickly than two.
    down, across = (np.rint(resize(part, grid)).astype(np.int16) for part in cv2.split(field))
    at = cv2.merge([across >> 1, down >> 1]).astype(np.float32)
    at += _grid(grid)
    return at, (2 * (down & 1) + (across & 1)).astype(np.uint8)


def remap(image: Array, at: Array, interpolation: int = cv2.INTER_CUBIC) -> Array:
    if image.ndim == 3 and image.shape[2] not in (2, 3, 4):
        return np.stack([remap(image[..., c], at, interpolation) for c in range(image.shape[2])], axis=-1)
    return cv2.remap(image, at, None, interpolation, borderMode=cv2.BORDER_REPLICATE)


def in_bounds_mask(at: Array, field: Array) -> Array:
    """Where `at`, made from `field`, samples within the picture. Only the margins can fail."""
    height, width = size_of(at)
    valid = np.ones((height, width), bool)
    reach = int(cv2.norm(field, cv2.NORM_INF)) + 1
    valid[:reach] = at[:reach, :, 1] >= -0.5
    valid[-reach:] &= at[-reach:, :, 1] <= height - 0.5
    valid[:, :reach] &= at[:, :reach, 0] >= -0.5
    valid[:, -reach:] &= at[:, -reach:, 0] <= width - 0.5
    return valid


def common_valid_region(fields: Iterable[Array], size: Size) -> tuple[int, int, int, int]:
    """Top, left, bottom and right of a rectangle in which every field samples within its frame."""
    margins = np.zeros(4)
    for field in fields:
        # A field is smooth, so its outer cells tell how far in it misses the frame.
        outer = -field[0, :, 0].min(), -field[:, 0, 1].min(), field[-1, :, 0].max(), field[:, -1, 1].max()
        margins = np.maximum(margins, outer)
    top, left, bottom, right = np.ceil(margins - _UNDONE).astype(int).tolist()
    return top, left, size[0] - bottom, size[1] - right


def warp_image(image: Array, field: Array, size: Size | None = None, interpolation: int = cv2.INTER_CUBIC) -> Array:
    """Warp `image`, which may be a smaller copy of a picture of `size`."""
    return remap(image, sampling_map(field, size_of(image), size), interpolation)


def warp_labels(labels: Array, field: Array) -> Array:
    """Warp by the nearest pixel, which keeps every value of any type exact."""
    at = np.rint(sampling_map(field, size_of(labels))).astype(np.intp)
    return labels[at[..., 1].clip(0, labels.shape[0] - 1), at[..., 0].clip(0, labels.shape[1] - 1)]


def translate(image: Array, shift: Array, binning: int = 1) -> tuple[Array, Array]:
    """``image[p + shift]`` for a whole-pixel shift, with edges repeated, and where it lies inside.

    The result is smaller by `binning`, which must divide both sides.
    """
    height, width = len(image) // binning, image.shape[1] // binning
    (top, bottom, rows), (left, right, columns) = (
        _in_view(height, shift[0], binning),
        _in_view(width, shift[1], binning),
    )
    valid = np.zeros((height, width), bool)
    valid[top : height - bottom, left : width - right] = True
    kept = resize(image[rows, columns], (height - top - bottom, width - left - right))
    if size_of(kept) == (height, width):
        return kept, valid
    if image.dtype == np.float32 and image.ndim == 2:
        return cv2.copyMakeBorder(kept, top, bottom, left, right, cv2.BORDER_REPLICATE), valid
    return np.pad(kept, [(top, bottom), (left, right), (0, 0)][: image.ndim], mode="edge"), valid


def _in_view(cells: int, step: float, binning: int) -> tuple[int, int, slice]:
    """Along one axis: the cells that lack pixels at its start and at its end, and the pixels of the others."""
    reach = (cells - 1) * binning
    step = min(max(int(step), -reach), reach)
    before, after = max(-(step // binning), 0), max(-(-step // binning), 0)
    return before, after, slice(step + before * binning, step + (cells - after) * binning)


def compose_fields(first: Array, second: Array, size: Size) -> Array:
    """The one field that warps as `first` and then `second` do."""
    if first.size == 2 or (second.size == 2 and not second.any()):
        return second + first
    grid = max(size_of(first), size_of(second))
    second = resize(second, grid)
    return second + remap(resize(first, grid), sampling_map(second, grid, size), cv2.INTER_LINEAR)


def invert_field(field: Array, size: Size, steps: int = 8) -> Array:
    """The field that undoes `field`, by fixed-point steps, damped so that strong stretching converges too."""
    inverse = -field
    for _ in range(steps):
        left = compose_fields(field, inverse, size)
        inverse = inverse - 0.7 * left
        if cv2.norm(left, cv2.NORM_INF) < _UNDONE:
            break
    return inverse


positions = sampling_map  # ALIAS
cell_positions = mosaic_sampling_map  # ALIAS
sample = remap  # ALIAS
inside = in_bounds_mask  # ALIAS
seen_by_all = common_valid_region  # ALIAS
pull = warp_image  # ALIAS
pull_labels = warp_labels  # ALIAS
compose = compose_fields  # ALIAS
invert = invert_field  # ALIAS
