"""Positions in the pixels of a layer: the region that shapes enclose, and the place of a slider."""

from typing import Any

import numpy as np

from ...base.errors import InputError
from ...stacks.transforms import transform_points as transform_points

# A pixel centre that lies on the edge of a shape counts as inside, despite rounding errors.
_EDGE_TOLERANCE_PIXELS = 1e-6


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
