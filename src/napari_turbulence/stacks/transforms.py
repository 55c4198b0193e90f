"""Converts positions between the data coordinates of napari layers, through world coordinates."""

from typing import Any

import numpy as np

from ..numerics.images import Array
from .presentation import LayerTransform


def transform_points(points: Array, source: Any, target: Any) -> Array:
    """Convert (..., 2) positions from the last two data axes of layer `source` to those of layer `target`."""
    matrix = np.linalg.solve(_data_to_world_matrix(target), _data_to_world_matrix(source))
    return points @ matrix[:2, :2].T + matrix[:2, 2]


def transform_axis(values: Array, source: Any, source_axis: int, target: Any, target_axis: int) -> Array:
    """Convert coordinates along a slider's axis, such as time, from layer `source` to layer `target`."""
    world = values * source.scale[source_axis] + source.translate[source_axis]
    return (world - target.translate[target_axis]) / target.scale[target_axis]


def _data_to_world_matrix(layer: Any) -> Array:
    """Return the homogeneous (3, 3) transform of a layer's last two axes."""
    if isinstance(layer, LayerTransform):
        return layer.matrix
    leading = [0] * (layer.ndim - 2)
    corners = np.array([layer.data_to_world(leading + corner)[-2:] for corner in ([0, 0], [1, 0], [0, 1])])
    origin = corners[0]
    basis_vectors = corners[1:] - origin
    return np.vstack([np.column_stack([*basis_vectors, origin]), [0, 0, 1]])
