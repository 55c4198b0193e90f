"""Read Zarr stores, with the axes and scales of OME-Zarr (OME-NGFF), or the dimension names of xarray."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from ...stacks.info import Info
from ..names import ZARR_METADATA_FILES, is_zarr
from ..read_errors import Library, require_library
from .chunks import ChunkedArray, axes_from_names, list_datasets, select_dataset
from .interface import ReadOptions, StoredArray
from .units import convert_length, normalize_unit, to_seconds


def open_zarr(path: Path, options: ReadOptions) -> StoredArray:
    """Open the store's only image stack, or the one that `options` names, at full resolution."""
    if (path / "zarr.json").exists():
        # This file marks version 3 of the format.
        require_library(Library("zarr", "3.0"))
    nodes = dict(_walk(path, ""))
    multiscales = _find_multiscales(nodes)
    if multiscales:
        # The first dataset of a pyramid has the full resolution.
        array_paths = {
            name: f"{name}/{image['datasets'][0]['path']}".lstrip("/") for name, image in multiscales.items()
        }
    else:
        array_paths = {name: name for name, node in nodes.items() if isinstance(node, zarr.Array)}

    datasets = {name: nodes[array_path] for name, array_path in array_paths.items()}
    name = "" if isinstance(nodes[""], zarr.Array) else select_dataset(datasets, options.dataset)
    dataset = datasets[name]
    choices = list_datasets(datasets)
    metadata_files = [path / array_paths[name] / file_name for file_name in ZARR_METADATA_FILES]
    array = ChunkedArray(dataset, path.name, metadata_files)

    if name not in multiscales:
        return StoredArray(array, axes_from_names(_dimension_names(dataset), dataset.shape), Info(_datasets=choices))
    axes, info = _parse_multiscale(multiscales[name], dataset.shape)
    channels = _ome_attributes(nodes[name]).get("omero", {}).get("channels", ())
    channel_names = tuple(str(channel.get("label", "")) for channel in channels)
    return StoredArray(array, axes, replace(info, channels=channel_names, _datasets=choices))


def _walk(folder: Path, name: str) -> Iterator[tuple[str, Any]]:
    """Yield each group and array with its path. The library's own listing warns about any unrelated file."""
    # A store rather than a path, so that no part of the path is interpreted as a URL protocol.
    store_type = getattr(zarr.storage, "LocalStore", None) or zarr.storage.DirectoryStore
    node = zarr.open(store_type(folder), mode="r")
    yield name, node
    if not isinstance(node, zarr.Array):
        for child in sorted(filter(is_zarr, folder.iterdir())):
            yield from _walk(child, f"{name}/{child.name}".lstrip("/"))


def _ome_attributes(node: Any) -> Any:
    """Newer versions of OME-Zarr nest their attributes under "ome"."""
    return node.attrs.get("ome", node.attrs)


def _find_multiscales(nodes: Mapping[str, Any]) -> dict[str, Any]:
    """Return the first "multiscales" entry of each OME-Zarr image, by path. Segmentations are left out."""
    multiscales = {}
    for name, node in nodes.items():
        entries = _ome_attributes(node).get("multiscales")
        if entries and "labels" not in name.split("/"):
            multiscales[name] = entries[0]
    return multiscales


def _dimension_names(dataset: Any) -> Any:
    """Return the names from Zarr 3's metadata, or else from xarray's attribute."""
    metadata = getattr(dataset, "metadata", None)
    return getattr(metadata, "dimension_names", None) or dataset.attrs.get("_ARRAY_DIMENSIONS")


def _parse_multiscale(multiscale: Mapping[str, Any], shape: tuple[int, ...]) -> tuple[str | None, Info]:
    """Return the axis labels and the scales of an OME-Zarr image's full resolution."""
    # Early versions list only the axes' names, or imply "tczyx".
    listed_axes = multiscale.get("axes", "tczyx"[-len(shape) :])
    descriptions = [axis if isinstance(axis, dict) else {"name": axis} for axis in listed_axes]
    names = [axis["type"] if axis.get("type") in ("time", "channel") else axis["name"] for axis in descriptions]
    axes = axes_from_names(names, shape)

    scales = np.ones(len(shape))
    for owner in (multiscale["datasets"][0], multiscale):
        for transformation in owner.get("coordinateTransformations", ()):
            scales *= transformation.get("scale", 1)
    # The scale and the unit of each axis that has a unit.
    spacings = {
        axis: (scale, description["unit"])
        for axis, scale, description in zip(axes or "", scales, descriptions, strict=False)
        if "unit" in description
    }
    unit = normalize_unit(spacings["X"][1]) if "X" in spacings else None
    z, y, x = (convert_length(*spacings[axis], unit) if axis in spacings else None for axis in "ZYX")
    interval = to_seconds(*spacings["T"]) if "T" in spacings else None
    return axes, Info(pixel_size=(y, x) if y and x else None, unit=unit, z_step=z, interval=interval)
