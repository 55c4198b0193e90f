"""HDF5, with NWB and MATLAB 7.3, and Zarr, with OME-Zarr: files of many arrays, stored in chunks."""

import math
import threading
import weakref
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ...base.errors import InputError, UnreadableFrameError
from ...numerics.images import Array
from ...stacks.capture import AXIS_ORDER, SHORTEST_SIDE
from ...stacks.info import Info
from ..raw import Choices, Opened, converted, in_seconds, unit_named

# Chunks that span several frames are kept whole up to this size, or each frame would unpack them again.
_BLOCK_BYTES = 128 * 2**20


class _Blocks:
    """An array whose failures name their cause."""

    def __init__(self, array: Any, name: str) -> None:
        self.shape, self.dtype, self._array, self._name = tuple(array.shape), array.dtype, array, name
        rows = array.chunks[0] if array.chunks else 1
        self._rows = rows if rows * math.prod(self.shape[1:]) * self.dtype.itemsize <= _BLOCK_BYTES else 1
        self._block = lru_cache(maxsize=2)(lambda at: array[at * rows : (at + 1) * rows])
        self._lock = threading.Lock()

    def __getitem__(self, key: tuple[Any, ...]) -> Array:
        try:
            if self._rows == 1 or not isinstance(key[0], int):
                return self._array[key]
            with self._lock:
                return self._block(key[0] // self._rows)[(key[0] % self._rows, *key[1:])].copy()
        except Exception as error:
            raise UnreadableFrameError(f"{self._name}: a chunk cannot be read ({error})") from error


def open_hdf5(path: Path, choices: Choices) -> Opened:
    import h5py

    if not h5py.is_hdf5(path):
        raise InputError("it is not HDF5" + "; in MATLAB, save it with -v7.3" * (path.suffix.lower() == ".mat"))
    file = h5py.File(path, "r", locking="best-effort")
    try:
        arrays: dict[str, Any] = {}
        file.visititems(lambda name, item: arrays.update({str(name): item} if isinstance(item, h5py.Dataset) else {}))
        data = _movie(arrays, choices.dataset)
        settings = data.id.get_create_plist()
        for code in (settings.get_filter(at)[0] for at in range(settings.get_nfilters())):
            if not h5py.h5z.filter_avail(code):
                raise InputError(f"it needs HDF5's compression filter {code}; install it, or save it again with gzip")
        labels, info = _described(data, "nwb_version" in file.attrs)
        others = [source.file_name for source in data.virtual_sources()] if data.is_virtual else []
    except BaseException:
        file.close()
        raise
    blocks = _Blocks(data, path.name)
    weakref.finalize(blocks, file.close)
    return Opened(blocks, labels, replace(info, files=tuple(path.absolute().parent / n for n in others if n != ".")))


def _described(data: Any, is_nwb: bool) -> tuple[str | None, Info]:
    if is_nwb and data.ndim in (3, 4):
        # NWB stores (frame, x, y), and then z, or the colours of a camera.
        start = data.parent.get("starting_time")
        rate = start.attrs.get("rate") if start is not None else None
        last = "S" if data.parent.attrs.get("neurodata_type") == "ImageSeries" and data.shape[-1] == 3 else "Z"
        return f"TXY{last}"[: data.ndim], Info(interval=1 / float(rate) if rate else None)
    if "MATLAB_class" in data.attrs:
        # MATLAB's first axis, the rows, is stored last.
        return "XY".rjust(data.ndim, "Q") if data.shape[1:-2] != (3,) else "TSXY", Info()
    steps = np.ravel(data.attrs.get("element_size_um", ())).tolist()
    info = (
        Info(pixel_size=(steps[1], steps[2]), unit="um", z_step=steps[0]) if len(steps) == 3 and all(steps) else Info()
    )
    return _letters([dimension.label for dimension in data.dims]) or _letters(data.attrs.get("axes"), data.ndim), info


def _letters(names: Any, count: int | None = None) -> str | None:
    """If they name every axis."""
    names = names.decode("ascii", "replace") if isinstance(names, bytes) else () if names is None else names
    words = {"TIME": "T", "FRAME": "T", "CHANNEL": "C"}
    letters = [words.get(str(name).upper(), str(name).upper()) for name in names]
    return "".join(letters) if {"Y", "X"} <= set(letters) <= set(AXIS_ORDER) and count in (None, len(letters)) else None


def _movie(arrays: Mapping[str, Any], wanted: str | None) -> Any:
    def is_movie(array: Any) -> bool:
        shape = array.shape or ()
        return array.dtype.kind in "biuf" and sum(n > 1 for n in shape) >= 3 and sorted(shape)[-2] >= SHORTEST_SIDE

    pictures = [name for name, array in arrays.items() if array.dtype.kind in "biuf" and len(array.shape or ()) >= 2]
    movies = [name for name, array in arrays.items() if is_movie(array)] or pictures
    if wanted:
        movies_named = [name for name in pictures if f"/{wanted.strip('/')}/" in f"/{name}/"]
        exact = [name for name in movies_named if name == wanted.strip("/")] or [n for n in movies_named if n in movies]
        if len(exact) != 1:
            raise InputError(f"it has no single dataset {wanted!r}; choose from {', '.join(movies)}")
        return arrays[exact[0]]
    if len(movies) != 1:
        several = f"it holds several movies; name one with --dataset (or the dataset option): {', '.join(movies)}"
        raise InputError(several if movies else "it holds no array of pictures")
    return arrays[movies[0]]


def open_zarr(path: Path, choices: Choices) -> Opened:
    import zarr

    root = zarr.open(zarr.storage.LocalStore(path, read_only=True), mode="r")
    if isinstance(root, zarr.Array):
        return Opened(_Blocks(root, path.name), None, Info())
    members = {"": root, **dict(root.members(max_depth=None))}
    scales = {name: found[0] for name, member in members.items() if (found := _multiscales(member))}
    # A segmentation is no recording, and neither is a smaller copy.
    scales = {name: scale for name, scale in scales.items() if "labels" not in name.split("/")}
    arrays = {name: members[f"{name}/{scale['datasets'][0]['path']}".lstrip("/")] for name, scale in scales.items()}
    arrays = arrays or {name: member for name, member in members.items() if isinstance(member, zarr.Array)}
    data = _movie(arrays, choices.dataset)
    name = next(name for name, array in arrays.items() if array is data)
    if name not in scales:
        return Opened(_Blocks(data, path.name), None, Info())
    return Opened(_Blocks(data, path.name), *_calibrated(scales[name], data.ndim))


def _multiscales(member: Any) -> Any:
    return member.attrs.get("ome", member.attrs).get("multiscales")


def _calibrated(scale: Mapping[str, Any], count: int) -> tuple[str | None, Info]:
    axes = [axis if isinstance(axis, dict) else {"name": axis} for axis in scale.get("axes", "tczyx"[-count:])]
    labels = _letters(
        [axis["type"] if axis.get("type") in ("time", "channel") else axis["name"] for axis in axes], count
    )
    steps = np.ones(count)
    for change in (
        *scale["datasets"][0].get("coordinateTransformations", ()),
        *scale.get("coordinateTransformations", ()),
    ):
        steps *= change.get("scale", 1)
    given = {
        a: (step, axis["unit"]) for a, step, axis in zip(labels or "", steps, axes, strict=False) if "unit" in axis
    }
    unit = unit_named(given["X"][1]) if "X" in given else None
    z, y, x = (converted(*given[axis], unit) if axis in given else None for axis in "ZYX")
    interval = in_seconds(*given["T"]) if "T" in given else None
    return labels, Info(pixel_size=(y, x) if y and x else None, unit=unit, z_step=z, interval=interval)
