"""Interpolates the arrows of a napari Vectors layer to dense displacement fields.

An arrow points from a pixel of the warped frame to where that pixel is sampled from. Here arrows are (N, 2, 5) arrays
of a position and a direction, with the coordinates of `ARROW_AXES`.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..numerics.images import Array, Size
from .capture import MAX_FRAMES
from .fields import Fields, interpolate_scattered
from .transforms import transform_axis, transform_points

ARROW_AXES = "TZCYX"
_T, _Z, _C = range(3)
# A stage reads the field of each frame in its reference image several times over.
_CACHED_FIELDS = 64
#: A coordinate names a frame or a plane if it is this close to a whole number.
INDEX_TOLERANCE = 0.01
# Where there is no image to give a grid, arrows are interpolated on one of this side.
_GRID_SIDE_PIXELS = 512


def read_arrows(layer: Any, axes: str) -> Array:
    """Return a copy of a layer's arrows, whose coordinates are named by `axes`, with zeros for the axes it lacks."""
    data = np.asarray(layer.data, float)
    if data.shape[1:] != (2, len(axes)):
        raise InputError(f"the vectors of {layer.name!r} have {data.shape[-1]} coordinates, and {len(axes)} are needed")
    if not len(data):
        raise InputError(f"{layer.name!r} has no vectors")
    if not np.isfinite(data).all():
        raise InputError(f"{layer.name!r} has NaN or infinite vectors")
    if data[:, 1, :-2].any():
        raise InputError(
            f"the vectors of {layer.name!r} point into other frames or planes; each must point from a pixel to its "
            "source in the same frame"
        )
    arrows = np.zeros((len(data), 2, len(ARROW_AXES)))
    for column, letter in enumerate(axes):
        if letter in ARROW_AXES:
            arrows[..., ARROW_AXES.index(letter)] = data[..., column]
    return arrows


def interpolate_plane(arrows: Array, plane: int, times: Array, size: Size) -> Fields:
    """Interpolate the arrows of one z plane to a field for each of `times`. A frame without arrows does not move."""
    in_plane = arrows[np.rint(arrows[:, 0, _Z]) == plane]
    in_plane = _merge_channels(in_plane)
    arrow_times = np.rint(in_plane[:, 0, _T])

    @lru_cache(maxsize=_CACHED_FIELDS)
    def field(index: int) -> Array:
        in_frame = in_plane[arrow_times == times[index], :, -2:]
        return interpolate_scattered(in_frame[:, 0], in_frame[:, 1], size)

    return Fields(len(times), size, field)


def _merge_channels(arrows: Array) -> Array:
    """The arrows of one channel. They are repeated for each channel only to show at any position of its slider."""
    channels = np.rint(arrows[:, 0, _C])
    copies = [arrows[channels == channel] for channel in np.unique(channels)]
    for copy in copies[1:]:
        if not np.array_equal(np.delete(copy, _C, axis=2), np.delete(copies[0], _C, axis=2)):
            raise InputError("the vectors differ between channels, which share one motion; edit all channels alike")
    return copies[0] if copies else arrows


def interpolate_external(layer: Any, target: Any, axes: str, lengths: dict[str, int]) -> list[Fields]:
    """Interpolate a Vectors layer that another tool made to fields on the pixels of a target.

    Parameters
    ----------
    layer : Vectors
        Its coordinates are (y, x), (t, y, x) or (t, z, y, x), or else those of `axes`.
    target : Layer or None
        The layer whose pixels the arrows are converted to, through world coordinates. With None, their coordinates
        are taken as pixels.
    axes : str
        The letters of the target's axes, without RGB samples.
    lengths : dict
        The target's length along Y and X, and along T and Z if it has them.

    Returns
    -------
    list of Fields
        One for each z plane that the layer has coordinates for, or else a single one.
    """
    layer_axes = external_axes(layer, axes)
    arrows = read_arrows(layer, layer_axes)
    if target is not None:
        starts = transform_points(arrows[:, 0, -2:], layer, target)
        ends = transform_points(arrows.sum(axis=1)[:, -2:], layer, target)
        arrows[:, 0, -2:], arrows[:, 1, -2:] = starts, ends - starts
    size = lengths["Y"], lengths["X"]
    is_inside = (arrows[:, 0, -2:] >= -1) & (arrows[:, 0, -2:] <= size)
    if not is_inside.all(axis=1).any():
        raise InputError(f"no vector of {layer.name!r} lies on the frames; give both the same scale and translation")

    counts = {"T": 1, "Z": 1}
    for letter in set("TZ") & set(layer_axes):
        column = ARROW_AXES.index(letter)
        readings = [arrows[:, 0, column]]
        if target is not None and letter in axes:
            axis = layer_axes.index(letter) - len(layer_axes)
            converted = transform_axis(readings[0], layer, axis, target, axes.index(letter) - len(axes))
            # Tools often calibrate Y and X only, and leave the other coordinates as indices.
            is_calibrated = (layer.scale[axis], layer.translate[axis]) != (1, 0)
            readings = [converted] if is_calibrated else [converted, *readings]
        arrows[:, 0, column] = _choose_indices(readings, lengths.get(letter), layer.name, letter)
        counts[letter] = int(arrows[:, 0, column].max()) + 1
    return [interpolate_plane(arrows, plane, np.arange(counts["T"]), size) for plane in range(counts["Z"])]


def interpolate_around(arrows: Array, positions: Array, name: str) -> tuple[list[Fields], Array, float]:
    """Interpolate the arrows of the layer called `name` on a grid that also covers some (N, 2) positions.

    Returns the fields of each z plane, and the origin and scale of their grid: ``pixel = (position - origin) * scale``.
    """
    covered = np.concatenate([arrows[:, 0, -2:], positions])
    margin = np.abs(arrows[:, 1]).max() + 1
    origin = np.nanmin(covered, axis=0) - margin
    extent = np.nanmax(covered, axis=0) + margin - origin
    scale = float(_GRID_SIDE_PIXELS / extent.max())
    height, width = np.ceil(extent * scale).astype(int).tolist()

    on_grid = arrows.copy()
    on_grid[:, 0, -2:] -= origin
    on_grid[..., -2:] *= scale
    count, depth = (
        int(_choose_indices([arrows[:, 0, column]], None, name, ARROW_AXES[column]).max()) + 1 for column in (_T, _Z)
    )
    planes = [interpolate_plane(on_grid, plane, np.arange(count), (height, width)) for plane in range(depth)]
    return planes, origin, scale


def external_axes(layer: Any, target_axes: str) -> str:
    """The letters of the coordinates of another tool's layer, for a target with `target_axes`."""
    if layer.ndim == len(target_axes) and "T" in target_axes:
        return target_axes
    if layer.ndim > 4 or (layer.ndim == 4 and "Z" not in target_axes):
        raise InputError(f"the {layer.ndim} coordinates of {layer.name!r} do not fit frames with axes {target_axes}")
    return {2: "YX", 3: "TYX", 4: "TZYX"}[layer.ndim]


def _choose_indices(readings: list[Array], length: int | None, name: str, letter: str) -> Array:
    """The first of the `readings` of a coordinate that is whole and ends at the last of `length` frames or planes."""
    for values in readings:
        indices = np.rint(values)
        is_whole = np.abs(values - indices).max() <= INDEX_TOLERANCE
        if is_whole and indices.min() >= 0 and indices.max() < MAX_FRAMES and length in (None, indices.max() + 1):
            return indices
    noun = "frames" if letter == "T" else "planes"
    wanted = f"whole {noun} from 0" if length is None else f"the {noun} 0 to {length - 1}"
    found = f"{readings[0].min():g} to {readings[0].max():g}"
    raise InputError(f"the vectors of {name!r} lie at {noun} {found}, and must cover {wanted}")
