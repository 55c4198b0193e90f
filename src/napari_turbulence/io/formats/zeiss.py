"""Read Zeiss's CZI with the `czifile` library. Each plane is assembled from one or more subblocks (tiles)."""

import weakref
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import czifile
import numpy as np

from ...base.errors import InputError, UnreadableFrameError
from ...numerics.images import Array
from ...stacks.capture import check_limits
from ...stacks.info import Info
from .interface import ReadOptions, StoredArray, close_on_error, truncation_notes
from .planes import list_positions, open_indexed_planes, select_position
from .units import convert_length, to_seconds

# CZI's own letter for scenes is S, which here means RGB samples.
_SCENE_AXIS = "P"


@dataclass(frozen=True)
class _Tile:
    """A subblock: a rectangular part of one plane."""

    #: czifile's directory entry.
    entry: Any
    #: The plane's coordinate along each axis other than Y and X. T comes first.
    coordinates: dict[str, int]
    top: int
    left: int
    height: int
    width: int
    samples: int


@dataclass(frozen=True)
class _Canvas:
    """The bounding box and the pixel type of a scene's tiles."""

    top: int
    left: int
    height: int
    width: int
    samples: int
    dtype: np.dtype[Any]


def open_czi(path: Path, options: ReadOptions) -> StoredArray:
    """Open one scene of a CZI file at full resolution."""
    with close_on_error(czifile.CziFile(str(path))) as file:
        tiles = _list_full_resolution_tiles(file)
        # Coordinates need not start at 0 or be consecutive, so an index refers to these lists.
        axis_values = {axis: sorted({tile.coordinates[axis] for tile in tiles}) for axis in tiles[0].coordinates}
        sizes = {axis: len(values) for axis, values in axis_values.items()}
        position, notes = select_position(sizes, options.dataset)
        for axis, index in position.items():
            tiles = [tile for tile in tiles if tile.coordinates[axis] == axis_values[axis][index]]

        tiles_by_plane = defaultdict(list)
        for tile in tiles:
            tiles_by_plane[tuple(tile.coordinates[axis] for axis in axis_values)].append(tile)
        # An interrupted acquisition ends with an incomplete time point.
        planes_per_time = list(Counter(plane[0] for plane in tiles_by_plane).values())
        complete_count = planes_per_time.count(max(planes_per_time, default=0))
        notes += truncation_notes(len(planes_per_time), complete_count)
        canvas = _find_canvas(tiles)
        check_limits(complete_count, canvas.height, canvas.width)

        def read_plane(index: dict[str, int]) -> Array:
            plane = tuple(values[index[axis]] for axis, values in axis_values.items())
            if plane not in tiles_by_plane:
                raise UnreadableFrameError(f"{path.name}: a plane of time point {index['T']} was not recorded")
            return _assemble_plane(file, tiles_by_plane[plane], canvas)

        planes, axes = open_indexed_planes(path.name, sizes | {"T": complete_count}, read_plane, position)
        info = replace(_parse_metadata(file.metadata()), notes=notes, _datasets=list_positions(sizes))
    weakref.finalize(planes, file.close)
    return StoredArray(planes, axes, info, axes_are_reliable=True)


def _list_full_resolution_tiles(file: Any) -> list[_Tile]:
    # A subblock that is stored smaller than its extent belongs to a pyramid level.
    tiles = [_parse_tile(entry) for entry in file.filtered_subblock_directory if entry.stored_shape == entry.shape]
    if not tiles:
        raise InputError("it contains no planes at full resolution")
    return tiles


def _parse_tile(entry: Any) -> _Tile:
    # Before 2026, czifile has `axes` rather than `dims`, and includes the scene as S. The samples always come last.
    axes = entry.dims if hasattr(entry, "dims") else entry.axes
    start = dict(zip(axes[:-1], map(int, entry.start), strict=False))
    extent = dict(zip(axes[:-1], map(int, entry.shape), strict=False))
    top = start.pop("Y")
    left = start.pop("X")
    scene = start.pop("S", getattr(entry, "scene_index", 0))
    if any(extent[axis] > 1 for axis in start):
        raise InputError("its subblocks span several planes, as in a line scan; export it as OME-TIFF")
    coordinates = {"T": 0, **start, _SCENE_AXIS: scene}
    return _Tile(entry, coordinates, top, left, extent["Y"], extent["X"], samples=int(entry.shape[-1]))


def _find_canvas(tiles: list[_Tile]) -> _Canvas:
    top = min(tile.top for tile in tiles)
    left = min(tile.left for tile in tiles)
    bottom = max(tile.top + tile.height for tile in tiles)
    right = max(tile.left + tile.width for tile in tiles)
    dtype = np.result_type(*{np.dtype(tile.entry.dtype).base for tile in tiles})
    return _Canvas(top, left, bottom - top, right - left, tiles[0].samples, dtype)


def _assemble_plane(file: Any, tiles: list[_Tile], canvas: _Canvas) -> Array:
    """Paste tiles into a (Y, X) or (Y, X, S) plane. Gaps are 0, and later tiles cover earlier ones."""
    plane = np.zeros((canvas.height, canvas.width, canvas.samples), canvas.dtype)
    for tile in tiles:
        # The second form is that of czifile before 2026.
        segment = tile.entry.read_segment_data(file) if hasattr(tile.entry, "dims") else tile.entry.data_segment()
        y, x = tile.top - canvas.top, tile.left - canvas.left
        plane[y : y + tile.height, x : x + tile.width] = segment.data().reshape(tile.height, tile.width, tile.samples)
    return plane if canvas.samples > 1 else plane[..., 0]


def _parse_metadata(xml: str | None) -> Info:
    root = ElementTree.fromstring(xml or "<ImageDocument/>")
    distances = (root.findtext(f".//Scaling/Items/Distance[@Id='{axis}']/Value") for axis in "ZYX")
    z, y, x = (convert_length(distance, "m", "um") for distance in distances)
    dimensions = ".//Information/Image/Dimensions"
    times = [float(time) for time in root.findtext(f"{dimensions}/T/Positions/List/Offsets", "").split()]
    interval = np.median(np.diff(times)) if len(times) > 1 else root.findtext(f"{dimensions}/T//Interval/Increment")
    return Info(
        pixel_size=(y, x) if y and x else None,
        unit="um" if x or z else None,
        z_step=z,
        interval=to_seconds(interval, "s"),
        channels=tuple(channel.get("Name", "") for channel in root.findall(f"{dimensions}/Channels/Channel")),
    )
