"""Positions in the pixels of a layer: the region that shapes enclose, and the place of a slider."""

from typing import Any

from ...stacks.regions import bounding_box as bounding_box
from ...stacks.transforms import transform_points as transform_points


def slider_index(viewer: Any, layer: Any, axis: int) -> int:
    """Return the data index at which a slider cuts `layer`. `axis` is negative; the index may be out of range."""
    return round((viewer.dims.point[axis] - layer.translate[axis]) / layer.scale[axis])
