"""Regions of interest that are drawn in a napari Shapes layer."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..base.errors import InputError
from .capture import unwrap
from .info import Info
from .layer_data import is_layer
from .transforms import transform_points

_REGION_OPTIONS = ("roi", "motion_roi")
# A pixel centre that lies on the edge of a shape counts as inside, despite rounding errors.
_EDGE_TOLERANCE_PIXELS = 1e-6


def bounding_box(shapes: Any, image: Any) -> tuple[int, ...]:
    """Return the bounding box of a Shapes layer as (top, left, bottom, right) in the pixels of `image`.

    `image` is an Image layer or frames that were read from one. For a plain array, the shapes' own coordinates are
    taken as pixels. A pixel is included if its centre is within the box. `bottom` and `right` are exclusive.
    """
    if not hasattr(shapes, "shape_type"):
        raise InputError(f"a region must be four numbers or a Shapes layer, and '{shapes.name}' is neither")
    if not len(shapes.data):
        raise InputError(f"'{shapes.name}' has no shape; draw a rectangle around the region.")
    vertices = np.concatenate(shapes.data)[:, -2:]
    if is_layer(image):
        vertices = transform_points(vertices, shapes, image)
    elif isinstance(info := getattr(unwrap(image), "info", None), Info) and info.presentation.layer_id is not None:
        vertices = transform_points(vertices, shapes, info.presentation.layer_transform("YX"))
    start = np.ceil(vertices.min(axis=0) - _EDGE_TOLERANCE_PIXELS)
    stop = np.floor(vertices.max(axis=0) + _EDGE_TOLERANCE_PIXELS) + 1
    return tuple(max(int(bound), 0) for bound in (*start, *stop))


def resolve_regions(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """A public function's arguments, with a Shapes layer for `roi` or `motion_roi` converted to pixels of `frames`."""
    layers = {name: arguments[name] for name in _REGION_OPTIONS if is_layer(arguments[name])}
    return {**arguments, **{name: bounding_box(shapes, arguments["frames"]) for name, shapes in layers.items()}}
