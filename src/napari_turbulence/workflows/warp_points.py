"""Moves coordinates by displacement fields, so that points, shapes and tracks stay on what they mark."""

from typing import Any

import numpy as np

from ..base.errors import InputError
from ..base.messages import MessageKind, emit_warnings
from ..numerics.images import Array
from ..numerics.motion.warping import find_warped_positions, sample_field
from ..stacks.arrows import ARROW_AXES, INDEX_TOLERANCE, external_axes, interpolate_around, read_arrows
from ..stacks.fields import Fields
from ..stacks.layer_data import is_layer
from ..stacks.motion import is_external_layer, read_motion, vector_axes
from ..stacks.transforms import transform_axis, transform_points

_T, _Z = 0, 1
# A point's new position must lead back to it within this distance. Only a field with folds can fail to.
_MAX_RESIDUAL_PIXELS = 0.1
# Converting a frame number through world coordinates leaves a rounding error, and napari truncates a track's time.
_INDEX_DECIMALS = 9

_UNMOVED_POINTS = MessageKind(
    "{count} of {total} points lie in frames that the motion does not cover, or in its folds, and are NaN.",
    is_warning=True,
)


def warp_points(points: Any, motion: Any, *, inverse: bool = False) -> Any:
    """Move points as `warp` moves images, so that they stay on what they mark.

    Parameters
    ----------
    points : (N, 3) or (N, 4) array_like, or Points, Shapes or Tracks layer
        (t, y, x), or (t, z, y, x) for the motion of a volume, in the frames and pixels of the recording. Points without
        t are repeated for every field, as a single image is.
    motion : (T, [Z,] Y, X, 2) array_like, Vectors layer or Stabilized
        As for `warp`. A stage's layer gives the total motion since the recording, or its own for points without t.
    inverse : bool, default False
        Whether to move points from the aligned frames back to the recording.

    Returns
    -------
    moved : ndarray, or list of ndarray for a Shapes layer
        The points in the frames and pixels of the images that `warp` returns, in their order. For a layer, these are
        new data for it: given a Vectors layer, they lie on the aligned layer in world coordinates.

    Warns
    -----
    TurbulenceWarning
        If some points lie in frames that have no field. Their coordinates are NaN.

    See Also
    --------
    warp : Move images and labels.

    Examples
    --------
    >>> import napari_turbulence as nt
    >>> import numpy as np
    >>> two_rows_down = np.full((5, 40, 40, 2), (2.0, 0.0))
    >>> nt.warp_points([(3, 20, 30)], two_rows_down).tolist()
    [[3.0, 18.0, 30.0]]
    >>> nt.warp_points([(3, 18, 30)], two_rows_down, inverse=True).tolist()
    [[3.0, 20.0, 30.0]]
    """
    if not is_layer(points):
        return _warp_coordinates(np.array(points, float), None, motion, inverse)
    if not any(hasattr(points, name) for name in ("shape_type", "tail_length", "symbol")):
        raise InputError(f"a Points, Shapes or Tracks layer is needed, and {points.name!r} is none of them")
    if not len(points.data):
        raise InputError(f"{points.name!r} is empty")
    if hasattr(points, "shape_type"):
        vertices = np.concatenate(points.data).astype(float)
        moved = _warp_coordinates(vertices, points, motion, inverse)
        lengths = [len(shape) for shape in points.data] * (len(moved) // len(vertices))
        return np.split(moved, np.cumsum(lengths)[:-1])
    if hasattr(points, "tail_length"):
        moved = _warp_coordinates(np.array(points.data[:, 1:], float), points, motion, inverse)
        if moved.shape[1] != points.ndim:
            raise InputError(f"the tracks of {points.name!r} need a z coordinate for the motion of a volume")
        return np.column_stack([points.data[:, 0], moved])
    return _warp_coordinates(np.array(points.data, float), points, motion, inverse)


def _warp_coordinates(coordinates: Array, layer: Any, motion: Any, inverse: bool) -> Array:
    """Move (N, D) coordinates, which are the data of `layer` unless that is None."""
    if coordinates.ndim != 2 or np.isinf(coordinates).any():
        raise InputError(f"points must be finite and shaped (N, 3) or (N, 4), not {coordinates.shape}")
    motions = None if is_external_layer(motion) else read_motion(motion)
    if motions is None:
        motion_axes = external_axes(motion, "TZYX")
    elif is_layer(motion):
        motion_axes = vector_axes(motion)
    else:
        motion_axes = "TZYX" if len(motions) > 1 else "TYX"
    axes = _name_coordinates(coordinates.shape[1], motion_axes)
    has_time = "T" in axes

    points = np.zeros((len(coordinates), len(ARROW_AXES)))
    points[:, _columns(axes)] = coordinates
    is_in_world = layer is not None and is_layer(motion)
    if is_in_world:
        points = _convert(points, layer, axes, motion, motion_axes)

    if motions is None:
        planes, origin, scale = interpolate_around(read_arrows(motion, motion_axes), points[:, -2:], motion.name)
        if "T" not in motion_axes and has_time:
            planes = [planes[0].take(np.zeros(int(np.nanmax(points[:, _T], initial=0)) + 2, int))]
        input_corner = output_corner = origin
    else:
        planes = [plane.total or plane.own if has_time or inverse else plane.own for plane in motions]
        if has_time and len(planes[0]) == 1 and planes[0].numbers is None:
            planes = [one.take(np.zeros(int(np.nanmax(points[:, _T], initial=0)) + 2, int)) for one in planes]
        input_corner, output_corner = _corners(planes[0], is_in_world, inverse)
        scale = 1.0
    if not has_time:
        points = _repeat_for_each_field(points, planes[0], inverse)

    points[:, -2:] = (points[:, -2:] - input_corner) * scale
    moved = _move(points, planes, inverse)
    moved[:, -2:] = moved[:, -2:] / scale + output_corner
    if is_in_world:
        moved = _convert(moved, motion, motion_axes, layer, axes)
    return moved[:, _columns(axes if has_time or len(planes[0]) == 1 else motion_axes)]


def _name_coordinates(count: int, motion_axes: str) -> str:
    """The letters of `count` coordinates: those of the motion, with or without its channels and its time."""
    spatial = "ZYX" if "Z" in motion_axes else "YX"
    for axes in (motion_axes, "T" + spatial, spatial):
        if len(axes) == count and (axes != spatial or motion_axes.endswith(spatial)):
            return axes
    wanted = ", ".join("T" + spatial).lower()
    raise InputError(f"this motion moves points that are given as ({wanted}), and these have {count} coordinates")


def _columns(axes: str) -> list[int]:
    return [ARROW_AXES.index(letter) for letter in axes]


def _convert(points: Array, source: Any, source_axes: str, target: Any, target_axes: str) -> Array:
    """Convert points with the coordinates of `ARROW_AXES` from one layer's data to another's."""
    converted = points.copy()
    converted[:, -2:] = transform_points(points[:, -2:], source, target)
    for letter in set("TZ") & set(source_axes) & set(target_axes):
        column = ARROW_AXES.index(letter)
        values = transform_axis(points[:, column], source, source_axes.index(letter), target, target_axes.index(letter))
        converted[:, column] = values.round(_INDEX_DECIMALS)
    return converted


def _corners(fields: Fields, is_in_world: bool, inverse: bool) -> tuple[Array, Array]:
    """The position of the fields' first pixel in the coordinates of the input, and in those of the output."""
    if is_in_world:
        # A Vectors layer lies on its region, and a cropped layer on the part that it shows.
        return np.zeros(2), np.zeros(2)
    in_recording = np.array(fields.context.placement.corner)
    in_aligned = in_recording - fields.output_corner
    return (in_aligned, in_recording) if inverse else (in_recording, in_aligned)


def _repeat_for_each_field(points: Array, fields: Fields, inverse: bool) -> Array:
    times = np.arange(len(fields)) if inverse or fields.numbers is None else fields.numbers
    repeated = np.tile(points, (len(times), 1))
    repeated[:, _T] = np.repeat(times, len(points))
    return repeated


def _move(points: Array, planes: list[Fields], inverse: bool) -> Array:
    """Move points that are given in the pixels of the fields. Those that cannot be moved become NaN."""
    first = planes[0]
    is_given = np.isfinite(points).all(axis=1)
    times = np.rint(points[:, _T])
    if np.any(np.abs(points[:, _T] - times) > INDEX_TOLERANCE):
        raise InputError("the points must lie at whole frames; give their layer the scale of the recording")
    is_inside = ((points[:, -2:] >= -1) & (points[:, -2:] <= first.frame_size)).all(axis=1)
    indices = np.arange(len(first))
    numbers = indices if first.numbers is None else first.numbers
    input_times, output_times = (indices, numbers) if inverse else (numbers, indices)
    if is_given.any() and not (is_inside & np.isin(times, input_times)).any():
        raise InputError("none of the points lies in the frames and the region that the motion covers")

    moved, dz = np.full_like(points, np.nan), first.dz
    for index in np.flatnonzero(np.isin(input_times, times)).tolist():
        rows = np.flatnonzero(is_given & (times == input_times[index]))
        moved[rows] = points[rows]
        moved[rows, _T] = output_times[index]
        moved[rows, _Z] += dz[index] if inverse else -dz[index]
        # A field belongs to a plane of the aligned volume.
        depths = np.rint((points if inverse else moved)[rows, _Z]).clip(0, len(planes) - 1).astype(int)
        for depth in np.unique(depths).tolist():
            in_plane = rows[depths == depth]
            moved[in_plane, -2:] = _move_in_plane(points[in_plane, -2:], planes[depth], index, inverse)

    is_lost = np.isnan(moved).any(axis=1)
    moved[is_lost] = np.nan
    if count := int(np.sum(is_lost & is_given)):
        emit_warnings([_UNMOVED_POINTS(count=count, total=len(points))])
    return moved


def _move_in_plane(positions: Array, fields: Fields, index: int, inverse: bool) -> Array:
    field, size = fields.coarse(index), fields.frame_size
    if inverse:
        # A field points from the aligned frame to the recording.
        return positions + sample_field(field, size, positions)
    warped, residuals = find_warped_positions(field, size, positions)
    return np.where(residuals[:, None] <= _MAX_RESIDUAL_PIXELS, warped, np.nan)
