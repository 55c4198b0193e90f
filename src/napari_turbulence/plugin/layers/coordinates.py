"""The position of a viewer's slider in the data of a layer."""

from typing import Any


def slider_index(viewer: Any, layer: Any, axis: int) -> int:
    """Return the data index at which a slider cuts `layer`. `axis` is negative; the index may be out of range."""
    return round((viewer.dims.point[axis] - layer.translate[axis]) / layer.scale[axis])
