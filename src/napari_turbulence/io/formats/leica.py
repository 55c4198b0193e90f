"""Read Leica's LIF with the `liffile` library. One file contains all the image series of a project."""

import weakref
from dataclasses import replace
from pathlib import Path
from typing import Any

import liffile
import numpy as np

from ...base.errors import InputError
from ...numerics.images import Array
from ...stacks.info import Info
from .interface import DATASET_HINT, ReadOptions, StoredArray, close_on_error, parse_dataset_index
from .planes import list_positions, open_indexed_planes, select_position
from .units import convert_length, to_seconds


def open_lif(path: Path, options: ReadOptions) -> StoredArray:
    """Open one series of a LIF file. In the `dataset` option, a tile's number follows a colon: "Series004:2"."""
    series_name, _, tile = (options.dataset or "").partition(":")
    with close_on_error(liffile.LifFile(path)) as file:
        all_series = [series for series in file.images if not series.is_flim and series.ndim >= 2]
        series, notes = _select_series(all_series, series_name)
        *_, row_dim, column_dim = (dim for dim in series.dims if dim != "S")
        dim_of_axis = _stack_dims(series)
        sizes = _stack_sizes(series)

        def read_plane(index: dict[str, int]) -> Array:
            return series.frame(**{dim: index[axis] for axis, dim in dim_of_axis.items()})

        position, tile_notes = select_position(sizes, tile)
        notes += tuple(f"{note.removesuffix('.')}, as in {series.path}:1." for note in tile_notes)
        planes, axes = open_indexed_planes(path.name, sizes, read_plane, position)
        info = _read_metadata(series, row_dim, column_dim, dim_of_axis.get("Z"))
        info = replace(info, notes=notes, _datasets=_list_datasets(all_series))
    weakref.finalize(planes, file.close)
    return StoredArray(planes, axes, info, axes_are_reliable=True)


def _stack_dims(series: Any) -> dict[str, str]:
    """Return the library's name of each dimension that indexes planes, by axis label."""
    dims = [dim for dim in series.dims if dim != "S"][:-2]
    # The rows of an XZ scan run along Z, and its planes step through Y. That dimension takes the role of Z.
    return {"Z" if dim in "YX" else dim: dim for dim in dims}


def _stack_sizes(series: Any) -> dict[str, int]:
    return {"T": 1} | {axis: series.sizes[dim] for axis, dim in _stack_dims(series).items()}


def _list_datasets(all_series: list[Any]) -> tuple[str, ...]:
    """List every series, or every tile of one that has tiles, if that leaves a choice."""
    paths = [series.path for series in all_series]
    datasets = []
    for number, series in enumerate(all_series):
        # Only its number identifies a series whose name is repeated, or could be taken for that of a tile.
        name = series.path if paths.count(series.path) == 1 and ":" not in series.path else str(number)
        datasets += [f"{name}:{tile}" for tile in list_positions(_stack_sizes(series))] or [name]
    return tuple(datasets) if len(datasets) > 1 else ()


def _select_series(all_series: list[Any], name_or_number: str) -> tuple[Any, tuple[str, ...]]:
    """Return the requested series or else, with a note, the one with the most time points."""
    if not all_series:
        raise InputError("it contains no image series")
    names = [series.path for series in all_series]
    if name_or_number in names:
        return all_series[names.index(name_or_number)], ()
    if name_or_number.isdecimal():
        return all_series[parse_dataset_index(name_or_number, len(all_series))], ()
    if name_or_number:
        raise InputError(f"it has no series {name_or_number!r}; choose from {', '.join(names)}")
    if len(all_series) == 1:
        return all_series[0], ()
    longest = max(all_series, key=lambda series: series.sizes.get("T", 1))
    return longest, (f"The file contains the series {', '.join(names)}; using {longest.path}. {DATASET_HINT}",)


def _read_metadata(series: Any, row_dim: str, column_dim: str, depth_dim: str | None) -> Info:
    y, x, z = (convert_length(_mean_spacing(series, dim), "m", "um") for dim in (row_dim, column_dim, depth_dim))
    # One axis of a line scan is time, so it has no pixel size.
    pixel_size = (y, x) if y and x and "T" not in (row_dim, column_dim) else None
    return Info(
        pixel_size=pixel_size,
        unit="um" if pixel_size or z else None,
        z_step=z,
        interval=to_seconds(_mean_spacing(series, "T"), "s"),
        channels=tuple(map(str, series.coords.get("C", ()))),
    )


def _mean_spacing(series: Any, dim: str | None) -> float | None:
    """Return the spacing of a dimension's coordinates, in metres or seconds."""
    coordinates = series.coords.get(dim, ())
    if len(coordinates) < 2:
        return None
    return abs(float(np.mean(np.diff(coordinates))))
