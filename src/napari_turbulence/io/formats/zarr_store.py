"""Zarr, with OME-Zarr and xarray's names for axes."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from ...stacks.info import Info
from ..names import ZARR_METADATA_FILES, is_zarr
from ..read_errors import Library, require_library
from .chunks import Chunked, letters, movie_among
from .interface import ReadOptions, StoredArray
from .units import convert_length, normalize_unit, to_seconds


def open_zarr(path: Path, choices: ReadOptions) -> StoredArray:
    if (path / "zarr.json").exists():
        require_library(Library("zarr", "3.0"))
    members = dict(_members(path, ""))
    scales = {name: found[0] for name, member in members.items() if (found := _ome(member).get("multiscales"))}
    # A segmentation is no recording, and neither is a smaller copy.
    scales = {name: scale for name, scale in scales.items() if "labels" not in name.split("/")}
    places = {name: f"{name}/{scale['datasets'][0]['path']}".lstrip("/") for name, scale in scales.items()}
    places = places or {name: name for name, member in members.items() if isinstance(member, zarr.Array)}
    is_bare = isinstance(members[""], zarr.Array)
    name = "" if is_bare else movie_among({name: members[place] for name, place in places.items()}, choices.dataset)
    data = members[places[name]]
    chunked = Chunked(data, path.name, (path / places[name] / header for header in ZARR_METADATA_FILES))
    if name not in scales:
        names = getattr(getattr(data, "metadata", None), "dimension_names", None) or data.attrs.get("_ARRAY_DIMENSIONS")
        return StoredArray(chunked, letters(names, data.shape), Info())
    labels, info = _calibrated(scales[name], data.shape)
    channels = _ome(members[name]).get("omero", {}).get("channels", ())
    return StoredArray(chunked, labels, replace(info, channels=tuple(str(one.get("label", "")) for one in channels)))


def _members(folder: Path, name: str) -> Iterator[tuple[str, Any]]:
    """Groups and arrays. The library's own listing would complain of any other file that lies among them."""
    # A store, not a name, so that nothing in the name is taken for a protocol.
    store = getattr(zarr.storage, "LocalStore", None) or zarr.storage.DirectoryStore
    yield name, (member := zarr.open(store(folder), mode="r"))
    if not isinstance(member, zarr.Array):
        for child in sorted(filter(is_zarr, folder.iterdir())):
            yield from _members(child, f"{name}/{child.name}".lstrip("/"))


def _ome(member: Any) -> Any:
    return member.attrs.get("ome", member.attrs)


def _calibrated(scale: Mapping[str, Any], shape: tuple[int, ...]) -> tuple[str | None, Info]:
    count = len(shape)
    axes = [axis if isinstance(axis, dict) else {"name": axis} for axis in scale.get("axes", "tczyx"[-count:])]
    labels = letters(
        [axis["type"] if axis.get("type") in ("time", "channel") else axis["name"] for axis in axes], shape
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
    unit = normalize_unit(given["X"][1]) if "X" in given else None
    z, y, x = (convert_length(*given[axis], unit) if axis in given else None for axis in "ZYX")
    interval = to_seconds(*given["T"]) if "T" in given else None
    return labels, Info(pixel_size=(y, x) if y and x else None, unit=unit, z_step=z, interval=interval)
