"""Zeiss's CZI, whose planes are made of tiles."""

import weakref
from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import czifile
import numpy as np

from ...base.errors import InputError, UnreadableFrameError
from ...numerics.images import Array
from ...stacks.capture import check_limits
from ...stacks.info import Info
from .interface import ReadOptions, StoredArray, close_on_error, truncation_notes
from .planes import by_index, one_position
from .units import convert_length, to_seconds

_SCENE = "P"


class _Tile(NamedTuple):
    entry: Any
    place: dict[str, int]
    top: int
    left: int
    #: Rows, columns and samples.
    shape: tuple[int, ...]


def open_czi(path: Path, choices: ReadOptions) -> StoredArray:
    with close_on_error(czifile.CziFile(str(path))) as file:
        # The others are smaller copies.
        tiles = [_tile(entry) for entry in file.filtered_subblock_directory if entry.stored_shape == entry.shape]
        if not tiles:
            raise InputError("it holds no planes at their full resolution")
        values = {axis: sorted({tile.place[axis] for tile in tiles}) for axis in tiles[0].place}
        sizes = {axis: len(steps) for axis, steps in values.items()}
        fixed, notes = one_position(sizes, choices.dataset)
        tiles = [tile for tile in tiles if all(tile.place[axis] == values[axis][at] for axis, at in fixed.items())]
        tiles_of = defaultdict(list)
        for tile in tiles:
            tiles_of[tuple(tile.place[axis] for axis in values)].append(tile)
        # An acquisition that was stopped ends within a time point.
        held = Counter(time for time, *_ in tiles_of)
        whole = sum(count == max(held.values()) for count in held.values())
        top, left = min(tile.top for tile in tiles), min(tile.left for tile in tiles)
        height = max(tile.top + tile.shape[0] for tile in tiles) - top
        width = max(tile.left + tile.shape[1] for tile in tiles) - left
        check_limits(whole, height, width)
        dtype = np.result_type(*{np.dtype(tile.entry.dtype).base for tile in tiles})

        def read(index: dict[str, int]) -> Array:
            if not (parts := tiles_of.get(tuple(steps[index[axis]] for axis, steps in values.items()))):
                raise UnreadableFrameError(f"{path.name}: a plane of time point {index['T']} was not recorded")
            plane = np.zeros((height, width, tiles[0].shape[2]), dtype)
            for entry, _, y, x, shape in parts:
                segment = entry.read_segment_data(file) if hasattr(entry, "dims") else entry.data_segment()
                plane[y - top :, x - left :][: shape[0], : shape[1]] = segment.data().reshape(shape)
            return plane if plane.shape[2] > 1 else plane[..., 0]

        planes, axes = by_index(path.name, sizes | {"T": whole}, read, fixed)
        info = replace(_described(file.metadata()), notes=notes + truncation_notes(len(held), whole))
    weakref.finalize(planes, file.close)
    return StoredArray(planes, axes, info, axes_are_reliable=True)


def _tile(entry: Any) -> _Tile:
    """czifile before 2026 calls the axes `axes`, and has the scene among them as S. Samples come last."""
    axes = entry.dims if hasattr(entry, "dims") else entry.axes
    start, shape = (dict(zip(axes[:-1], map(int, part), strict=False)) for part in (entry.start, entry.shape))
    top, left, scene = start.pop("Y"), start.pop("X"), start.pop("S", getattr(entry, "scene_index", 0))
    if any(shape[axis] > 1 for axis in start):
        raise InputError("its blocks span several planes, as a line scan's do; export it as OME-TIFF")
    return _Tile(entry, {"T": 0, **start, _SCENE: scene}, top, left, (shape["Y"], shape["X"], int(entry.shape[-1])))


def _described(xml: str | None) -> Info:
    root = ElementTree.fromstring(xml or "<ImageDocument/>")
    z, y, x = (convert_length(root.findtext(f".//Scaling/Items/Distance[@Id='{a}']/Value"), "m", "um") for a in "ZYX")
    dimensions = ".//Information/Image/Dimensions"
    times = [float(time) for time in root.findtext(f"{dimensions}/T/Positions/List/Offsets", "").split()]
    step = np.median(np.diff(times)) if len(times) > 1 else root.findtext(f"{dimensions}/T//Interval/Increment")
    return Info(
        pixel_size=(y, x) if y and x else None,
        unit="um" if x or z else None,
        z_step=z,
        interval=to_seconds(step, "s"),
        channels=tuple(channel.get("Name", "") for channel in root.findall(f"{dimensions}/Channels/Channel")),
    )
