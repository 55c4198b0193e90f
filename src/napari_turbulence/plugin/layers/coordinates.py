"""Conversion of positions between the data coordinates of layers, through napari's world coordinates."""

from typing import Any

import numpy as np

from ...base.errors import InputError
from ...numerics.images import Array

# A pixel centre that lies on the edge of a shape counts as inside, despite rounding errors.
_EDGE_TOLERANCE_PIXELS = 1e-6


def transform_points(points: Array, source: Any, target: Any) -> Array:
    """Convert (..., 2) positions from the last two data axes of layer `source` to those of layer `target`."""
    matrix = np.linalg.solve(_data_to_world_matrix(target), _data_to_world_matrix(source))
    return points @ matrix[:2, :2].T + matrix[:2, 2]


def _data_to_world_matrix(layer: Any) -> Array:
    """Return the homogeneous (3, 3) transform of a layer's last two axes."""
    leading = [0] * (layer.ndim - 2)
    corners = np.array([layer.data_to_world(leading + corner)[-2:] for corner in ([0, 0], [1, 0], [0, 1])])
    origin = corners[0]
    basis_vectors = corners[1:] - origin
    return np.vstack([np.column_stack([*basis_vectors, origin]), [0, 0, 1]])


def bounding_box(shapes: Any, image: Any) -> tuple[int, ...]:
    """Return the bounding box of a Shapes layer as (top, left, bottom, right) in the pixels of an Image layer.

    A pixel is included if its centre is within the box. `bottom` and `right` are exclusive.
    """
    if not len(shapes.data):
        raise InputError(f"'{shapes.name}' has no shape; draw a rectangle around the region.")
    vertices = transform_points(np.concatenate(shapes.data)[:, -2:], shapes, image)
    start = np.ceil(vertices.min(axis=0) - _EDGE_TOLERANCE_PIXELS)
    stop = np.floor(vertices.max(axis=0) + _EDGE_TOLERANCE_PIXELS) + 1
    return tuple(max(int(bound), 0) for bound in (*start, *stop))


def slider_index(viewer: Any, layer: Any, axis: int) -> int:
    """Return the data index at which a slider cuts `layer`. `axis` is negative; the index may be out of range."""
    return round((viewer.dims.point[axis] - layer.translate[axis]) / layer.scale[axis])
