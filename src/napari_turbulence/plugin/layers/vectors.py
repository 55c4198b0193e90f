"""Vectors layers that show displacement fields as a quiver plot."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...numerics.images import Array
from ...stacks.fields import Fields
from ...stacks.layer_data import FIELDS_BY_PLANE_KEY, FIELDS_KEY
from ...stacks.motion import split_field_planes
from ...stacks.volumes import Volumes
from .spec import LayerSpec

#: The time that napari takes to step through frames grows with the number of vectors in all frames together.
MAX_VECTORS = 100_000
#: The feature that holds each arrow's true length in pixels, by which a layer can be coloured.
MAGNITUDE_FEATURE = "magnitude"
_MAX_VECTORS_PER_SIDE = 40
_MIN_SPACING_PIXELS = 8

# Displacements are often a fraction of a pixel, so the arrows are magnified until the one at this percentile spans
# this fraction of the grid spacing.
_LENGTH_PERCENTILE = 90
_LENGTH_PER_SPACING = 0.8
_MAX_MAGNIFICATION = 20
_MIN_LENGTH_PIXELS = 1e-3
_SPACING_PER_EDGE_WIDTH = 7


def motion_spec(
    role: str,
    fields: Fields,
    axes: str = "TYX",
    shape: Sequence[int] = (),
    num_shares: int = 1,
    visible: bool = True,
) -> LayerSpec:
    """Describe a Vectors layer that samples displacement fields on a regular grid.

    Each vector points from a pixel of the warped frame to its source in the original frame. The dense fields are
    kept in the layer's metadata.

    Parameters
    ----------
    role : str
        The layer's role.
    fields : Fields
        (T, Y, X, 2) displacements in pixels.
    axes, shape : optional
        Those of the frames. If they have a channel axis, the vectors are repeated for each channel.
    num_shares : int, optional
        The number of planes and time windows among which `MAX_VECTORS` is divided.
    visible : bool, optional
        Whether the layer is shown.
    """
    num_channels = shape[1] if "C" in axes else 1
    max_per_frame = max(MAX_VECTORS // (len(fields) * num_channels * num_shares), 1)
    height, width = fields.frame_size
    spacing = max(
        np.sqrt(height * width / max_per_frame),
        _MIN_SPACING_PIXELS,
        max(height, width) / min(_MAX_VECTORS_PER_SIDE, max_per_frame),
    )
    vectors = _sample_fields(fields, num_channels, _grid_positions(height, spacing), _grid_positions(width, spacing))
    style = {
        "length": _magnification(vectors, spacing),
        "edge_width": round(float(spacing) / _SPACING_PER_EDGE_WIDTH, 1),
        "edge_color": "#ffb000",
        "projection_mode": "none",
    }
    vector_axes = "TCYX" if "C" in axes else "TYX"
    columns = ["TCYX".index(letter) for letter in vector_axes]
    return LayerSpec(role, vectors[..., columns], vector_axes, "vectors", visible, style, {FIELDS_KEY: fields})


def volume_motion_spec(
    role: str, fields: Fields | Volumes[Fields], axes: str = "TYX", shape: Sequence[int] = ()
) -> LayerSpec:
    """Like `motion_spec`, also for the fields of a volume. `axes` and `shape` are those of one z plane."""
    planes = split_field_planes(fields)
    specs = [motion_spec(role, plane, axes, shape, len(planes)) for plane in planes]
    if len(planes) == 1:
        return specs[0]
    vectors = np.concatenate([insert_z_coordinate(spec.data, z) for z, spec in enumerate(specs)])
    metadata = {FIELDS_KEY: fields, FIELDS_BY_PLANE_KEY: [[plane] for plane in planes]}
    return replace(specs[0], data=vectors, axes="TZ" + specs[0].axes[1:], metadata=metadata)


def arrow_magnitudes(vectors: Array) -> Array:
    """Return the length in pixels of each of the (N, 2, D) vectors."""
    return np.hypot(*vectors[:, 1, -2:].T)


def insert_z_coordinate(vectors: Array, plane: int) -> Array:
    """Place (N, 2, D) vectors in a plane of a z-stack, by inserting a Z coordinate after T."""
    return np.insert(vectors, 1, [plane, 0], axis=2)


def _grid_positions(length: int, spacing: float) -> Array:
    count = max(int(length / spacing), 1)
    return ((np.arange(count) + 0.5) * length / count).astype(int)


def _sample_fields(fields: Fields, num_channels: int, rows: Array, columns: Array) -> Array:
    """Return (N, 2, 4) vectors in napari's format, with coordinates (T, C, Y, X)."""
    positions = np.stack(np.meshgrid(range(len(fields)), range(num_channels), rows, columns, indexing="ij"), axis=-1)
    directions = np.zeros(positions.shape, np.float32)
    for index in range(len(fields)):
        directions[index, ..., 2:] = fields.at(index, rows, columns)
    return np.stack([positions, directions], axis=-2, dtype=np.float32).reshape(-1, 2, 4)


def _magnification(vectors: Array, spacing: float) -> float:
    typical_length = float(np.percentile(arrow_magnitudes(vectors), _LENGTH_PERCENTILE))
    magnification = round(_LENGTH_PER_SPACING * spacing / max(typical_length, _MIN_LENGTH_PIXELS))
    return float(np.clip(magnification, 1, _MAX_MAGNIFICATION))
