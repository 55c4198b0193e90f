"""Backward warping by displacement fields, and their composition and inversion.

A displacement field is a float32 array shaped (y, x, 2) that holds (dy, dx), with
``warped[p] = image[p + field[p]]``. It may be stored on a grid of cells that is coarser than its image, down to a
single cell for a translation, and is then interpolated linearly. Its values are always in the image's pixels.

A sampling map is what OpenCV's ``remap`` takes: absolute coordinates shaped (Y, X, 2), in the order (x, y).
"""

from collections.abc import Iterable
from functools import lru_cache

import cv2
import numpy as np

from ..images import Array, Size, downscaled_size, resize, spatial_size

# Smaller displacements are negligible, since no optical flow is as accurate.
_TOLERANCE_PIXELS = 0.02
# Under-relaxation makes the fixed-point inversion converge for strong stretching too.
_INVERSION_RELAXATION = 0.7
# The search for a point's warped position ends at this residual, or after this many steps.
_POSITION_TOLERANCE_PIXELS = 1e-3
_MAX_POSITION_STEPS = 60
# An inverse field is stored on cells of at most this side, since it is steep where the field compresses the image.
_INVERSE_CELL_PIXELS = 2
_SWAP_MATRIX = np.array([[0, 1], [1, 0]], np.float32)


def warp_image(image: Array, field: Array, size: Size | None = None, interpolation: int = cv2.INTER_CUBIC) -> Array:
    """Warp an image by a displacement field, replicating its edges.

    Parameters
    ----------
    image : (Y, X) or (Y, X, C) array
    field : (y, x, 2) float32 array
    size : (int, int), optional
        The shape of the image in whose pixels `field` is given, if `image` is a downsampled copy of it.
    interpolation : int, optional
        An OpenCV interpolation flag.
    """
    return remap(image, sampling_map(field, spatial_size(image), size), interpolation)


def warp_labels(labels: Array, field: Array, clear_outside: bool = False) -> Array:
    """Warp by nearest-neighbour interpolation, which preserves every value of any dtype.

    What is sampled from outside the image repeats its edge, or is 0 with `clear_outside`.
    """
    coordinates = np.rint(sampling_map(field, spatial_size(labels))).astype(np.intp)
    rows = coordinates[..., 1].clip(0, labels.shape[0] - 1)
    columns = coordinates[..., 0].clip(0, labels.shape[1] - 1)
    warped = labels[rows, columns]
    if clear_outside:
        warped[(rows != coordinates[..., 1]) | (columns != coordinates[..., 0])] = 0
    return warped


def translate(image: Array, shift: Array, binning: int = 1) -> tuple[Array, Array]:
    """Translate an image by whole pixels, without interpolation or wrap-around.

    Parameters
    ----------
    image : (Y, X) or (Y, X, C) array
    shift : (2,) array
        (dy, dx), in whole pixels of `image`.
    binning : int, optional
        The result is binned by this factor, which must divide both sides.

    Returns
    -------
    translated : array
        ``image[p + shift]``, with edges replicated. It may be a view of `image`.
    valid : bool array
        False where an edge was replicated.
    """
    height, width = len(image) // binning, image.shape[1] // binning
    top, bottom, rows = _overlap_along_axis(height, shift[0], binning)
    left, right, columns = _overlap_along_axis(width, shift[1], binning)
    valid = np.zeros((height, width), bool)
    valid[top : height - bottom, left : width - right] = True
    overlap = resize(image[rows, columns], (height - top - bottom, width - left - right))
    if spatial_size(overlap) == (height, width):
        return overlap, valid
    if image.dtype == np.float32 and image.ndim == 2:
        return cv2.copyMakeBorder(overlap, top, bottom, left, right, cv2.BORDER_REPLICATE), valid
    padding = [(top, bottom), (left, right), (0, 0)][: image.ndim]
    return np.pad(overlap, padding, mode="edge"), valid


def _overlap_along_axis(num_bins: int, shift: float, binning: int) -> tuple[int, int, slice]:
    """Return the numbers of incomplete bins at the start and at the end, and the source pixels of the others."""
    max_shift = (num_bins - 1) * binning
    shift = min(max(int(shift), -max_shift), max_shift)
    before = max(-(shift // binning), 0)
    after = max(-(-shift // binning), 0)
    return before, after, slice(shift + before * binning, shift + (num_bins - after) * binning)


def compose_fields(first: Array, second: Array, size: Size) -> Array:
    """Return the field that is equivalent to warping by `first` and then by `second`.

    That is ``second[p] + first[p + second[p]]``, on the finer of the two grids. `size` is the image's shape.
    """
    first_is_translation = first.size == 2
    if first_is_translation or (second.size == 2 and not second.any()):
        return second + first
    grid = max(spatial_size(first), spatial_size(second))
    second = resize(second, grid)
    return second + remap(resize(first, grid), sampling_map(second, grid, size), cv2.INTER_LINEAR)


def invert_field(field: Array, size: Size, max_num_iter: int = 8) -> Array:
    """Invert a displacement field by damped fixed-point iteration. `size` is the image's shape."""
    inverse = -field
    for _ in range(max_num_iter):
        residual = compose_fields(field, inverse, size)
        inverse = inverse - _INVERSION_RELAXATION * residual
        if cv2.norm(residual, cv2.NORM_INF) < _TOLERANCE_PIXELS:
            break
    return inverse


def invert_field_precisely(field: Array, size: Size) -> Array:
    """Invert a displacement field point by point. Unlike `invert_field`, this also holds for large rotations."""
    if field.size == 2:
        return -field
    grid = max(spatial_size(field), downscaled_size(size, _INVERSE_CELL_PIXELS))
    centres = (np.indices(grid).reshape(2, -1).T + 0.5) * np.divide(size, grid) - 0.5
    warped, _ = find_warped_positions(field, size, centres)
    return (warped - centres).reshape(*grid, 2).astype(np.float32)


def sample_field(field: Array, size: Size, positions: Array) -> Array:
    """Return a field's (N, 2) displacements at (N, 2) positions in the pixels of an image of shape `size`.

    Beyond the image, the field continues with its mean gradient, so that a rotation stays one.
    """
    from scipy.ndimage import map_coordinates

    inside = positions.clip(-0.5, np.subtract(size, 0.5))
    cells = (inside + 0.5) / np.divide(size, spatial_size(field)) - 0.5
    components = [map_coordinates(field[..., axis], cells.T, float, order=1, mode="nearest") for axis in (0, 1)]
    return np.column_stack(components) + (positions - inside) @ _mean_gradient(field, size)


def find_warped_positions(field: Array, size: Size, sources: Array) -> tuple[Array, Array]:
    """Find where (N, 2) points of an image appear after warping, by solving ``p + field[p] = source`` for p.

    This is the chord method, with the field's mean Jacobian. A point's step is halved whenever it overshoots.

    Returns
    -------
    positions : (N, 2) array
    residuals : (N,) array
        The distance by which each position misses its source, in pixels. It stays large only in a fold.
    """
    inverse_jacobian = np.linalg.pinv(np.eye(2) + _mean_gradient(field, size))
    positions = np.array(sources, float)
    errors = sample_field(field, size, positions)
    step_sizes = np.ones((len(positions), 1))
    for _ in range(_MAX_POSITION_STEPS):
        active = np.flatnonzero(np.hypot(*errors.T) > _POSITION_TOLERANCE_PIXELS)
        if not len(active):
            break
        previous = errors[active]
        positions[active] -= step_sizes[active] * (previous @ inverse_jacobian)
        errors[active] = positions[active] + sample_field(field, size, positions[active]) - sources[active]
        # An error that changes sign and barely shrinks is an oscillation.
        has_overshot = np.sum(errors[active] * previous, axis=1) < -0.5 * np.sum(previous**2, axis=1)
        step_sizes[active[has_overshot]] /= 2
    return positions, np.hypot(*errors.T)


def _mean_gradient(field: Array, size: Size) -> Array:
    """Return the (2, 2) mean change of a field per pixel. Row 0 is the change along y, and row 1 that along x."""
    grid = spatial_size(field)
    spans = np.maximum(np.subtract(grid, 1), 1) * np.divide(size, grid)
    changes = [(field[-1] - field[0]).mean(axis=0), (field[:, -1] - field[:, 0]).mean(axis=0)]
    return np.array(changes) / spans[:, None]


def sampling_map(field: Array, grid: Size, size: Size | None = None) -> Array:
    """Convert a displacement field to absolute coordinates, for `remap`.

    Parameters
    ----------
    field : (y, x, 2) float32 array
    grid : (int, int)
        The shape of the array that will be warped.
    size : (int, int), optional
        The shape of the image in whose pixels `field` is given, if that differs from `grid`.

    Returns
    -------
    coordinates : (*grid, 2) float32 array
        (x, y), in cells of `grid`.
    """
    if size is not None and size != grid:
        field = field / pixels_per_cell(grid, size)
    coordinates = resize(swap_axes(field), grid)
    coordinates += _identity_map(grid)
    return coordinates


def mosaic_sampling_map(field: Array, grid: Size) -> tuple[Array, Array]:
    """Round a field to whole pixels, and split it into whole 2 x 2 cells of a Bayer mosaic and a remainder.

    Parameters
    ----------
    field : (y, x, 2) float32 array
        In pixels of the mosaic.
    grid : (int, int)
        The number of 2 x 2 cells along each axis.

    Returns
    -------
    coordinates : (*grid, 2) float32 array
        The sampling map, in whole cells.
    phases : (*grid,) uint8 array
        The remainder, as ``2 * (dy % 2) + dx % 2``.
    """
    # Each component by itself, since OpenCV upsamples one channel much faster than two.
    dy, dx = (np.rint(resize(component, grid)).astype(np.int16) for component in cv2.split(field))
    coordinates = cv2.merge([dx >> 1, dy >> 1]).astype(np.float32)
    coordinates += _identity_map(grid)
    return coordinates, (2 * (dy & 1) + (dx & 1)).astype(np.uint8)


def remap(image: Array, coordinates: Array, interpolation: int = cv2.INTER_CUBIC) -> Array:
    """Interpolate an image with any number of channels at a sampling map, replicating its edges."""
    if image.ndim == 3 and image.shape[2] not in (2, 3, 4):
        return np.stack([remap(image[..., c], coordinates, interpolation) for c in range(image.shape[2])], axis=-1)
    return cv2.remap(image, coordinates, None, interpolation, borderMode=cv2.BORDER_REPLICATE)


def in_bounds_mask(coordinates: Array, field: Array) -> Array:
    """Return the mask of where a sampling map lies within the image.

    `field` is the field that the map was made from. Only a margin as wide as its largest displacement is tested.
    """
    height, width = spatial_size(coordinates)
    valid = np.ones((height, width), bool)
    margin = int(cv2.norm(field, cv2.NORM_INF)) + 1
    valid[:margin] = coordinates[:margin, :, 1] >= -0.5
    valid[-margin:] &= coordinates[-margin:, :, 1] <= height - 0.5
    valid[:, :margin] &= coordinates[:, :margin, 0] >= -0.5
    valid[:, -margin:] &= coordinates[:, -margin:, 0] <= width - 0.5
    return valid


def common_valid_region(fields: Iterable[Array], size: Size) -> tuple[int, int, int, int]:
    """Return (top, left, bottom, right) of a rectangle in which all fields sample within an image of shape `size`."""
    margins = np.zeros(4)
    for field in fields:
        # A field is smooth, so its outermost cells give the width of the invalid margin.
        outward = -field[0, :, 0].min(), -field[:, 0, 1].min(), field[-1, :, 0].max(), field[:, -1, 1].max()
        margins = np.maximum(margins, outward)
    top, left, bottom, right = np.ceil(margins - _TOLERANCE_PIXELS).astype(int).tolist()
    return top, left, size[0] - bottom, size[1] - right


def swap_axes(field: Array) -> Array:
    """Convert a field from (dy, dx) to OpenCV's (dx, dy), or back."""
    return cv2.transform(field, _SWAP_MATRIX)


def pixels_per_cell(grid: Size, size: Size) -> Array:
    """Return the height and width, in pixels, of the cells of a `grid` that covers an image of shape `size`."""
    return np.divide(size, grid).astype(np.float32)


@lru_cache(maxsize=6)
def _identity_map(size: Size) -> Array:
    return np.ascontiguousarray(np.indices(size, dtype=np.float32)[::-1].transpose(1, 2, 0))
