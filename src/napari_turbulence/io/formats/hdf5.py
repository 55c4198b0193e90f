"""Read HDF5, including Neurodata Without Borders (NWB) and MATLAB 7.3 files."""

import weakref
from collections import deque
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ...base.errors import InputError
from ...stacks.info import Info
from .chunks import ChunkedArray, axes_from_names, list_datasets, select_dataset
from .interface import ReadOptions, StoredArray, close_on_error


def open_hdf5(path: Path, options: ReadOptions) -> StoredArray:
    """Open the file's only image stack, or the dataset that `options` names."""
    if not h5py.is_hdf5(path):
        advice = "; in MATLAB, save it with -v7.3" if path.suffix.lower() == ".mat" else ""
        raise InputError(f"it is not HDF5{advice}")
    with close_on_error(h5py.File(path, "r", locking="best-effort")) as file:
        datasets, broken_links = _find_datasets(file)
        link_problem = f"links to {', '.join(broken_links)}, which cannot be opened"
        try:
            dataset = datasets[select_dataset(datasets, options.dataset)]
        except InputError as error:
            if broken_links:
                raise InputError(f"it {link_problem}, and {error}") from error
            raise
        _check_filters(dataset)
        axes, info = _read_metadata(dataset, is_nwb="nwb_version" in file.attrs)
        info = replace(info, _datasets=list_datasets(datasets))
        other_files = tuple(source for source in _find_source_files(dataset) if source != path)
    array = ChunkedArray(dataset, path.name, other_files)
    weakref.finalize(array, file.close)
    notes = (f"The file {link_problem}.",) if broken_links and not options.dataset else ()
    return StoredArray(array, axes, replace(info, files=other_files, notes=notes))


def _find_datasets(file: Any) -> tuple[dict[str, Any], list[str]]:
    """Search the hierarchy breadth first. Unlike h5py's `visititems`, this follows soft and external links.

    Returns the datasets by path, with one object for all paths to the same dataset, and the file names of any
    external links that are broken.
    """
    datasets = {}
    broken_links = []
    visited = {file["/"]: file}
    queue = deque([("", file)])
    while queue:
        prefix, group = queue.popleft()
        for name in group:
            member = group.get(name)
            if member is None:
                link = group.get(name, getlink=True)
                if isinstance(link, h5py.ExternalLink):
                    broken_links.append(link.filename)
            elif isinstance(member, h5py.Dataset):
                datasets[f"{prefix}{name}"] = visited.setdefault(member, member)
            elif isinstance(member, h5py.Group) and member not in visited:
                visited[member] = member
                queue.append((f"{prefix}{name}/", member))
    return dict(sorted(datasets.items())), broken_links


def _check_filters(dataset: Any) -> None:
    properties = dataset.id.get_create_plist()
    for index in range(properties.get_nfilters()):
        filter_id = properties.get_filter(index)[0]
        if not h5py.h5z.filter_avail(filter_id):
            raise InputError(f"it needs HDF5's compression filter {filter_id}; install it, or save it again with gzip")


def _find_source_files(dataset: Any) -> list[Path]:
    """List the files that store a dataset. Missing parts of a virtual dataset raise, since HDF5 reads them as zeros."""
    own_file = Path(dataset.file.filename).absolute()
    if not dataset.is_virtual:
        return [own_file]
    files = {own_file}
    for file_name, dataset_name in {(source.file_name, source.dset_name) for source in dataset.virtual_sources()}:
        source_file = _locate_virtual_source(file_name, own_file)
        with h5py.File(source_file, "r", locking="best-effort") as source:
            if dataset_name not in source:
                raise InputError(f"some of its frames are in {source_file.name}, which lacks {dataset_name}")
            if source_file != own_file:
                files.update(_find_source_files(source[dataset_name]))
    return sorted(files)


def _locate_virtual_source(file_name: str, own_file: Path) -> Path:
    """Look for a source file at its recorded path, and then beside the file that refers to it."""
    # HDF5 writes "." for the same file.
    candidates = (
        [own_file] if file_name == "." else [own_file.parent / file_name, own_file.parent / Path(file_name).name]
    )
    for candidate in candidates:
        if candidate.is_file():
            return candidate
    raise InputError(f"some of its frames are in {file_name}, which is missing")


def _read_metadata(dataset: Any, is_nwb: bool) -> tuple[str | None, Info]:
    """Return the dataset's axis labels, if it has any, and its scales."""
    if is_nwb and dataset.ndim in (3, 4):
        return _read_nwb_metadata(dataset)
    if "MATLAB_class" in dataset.attrs:
        # MATLAB is column-major, so its (Y, X, ...) axes appear reversed.
        is_rgb_video = dataset.shape[1:-2] == (3,)
        return "TSXY" if is_rgb_video else "XY".rjust(dataset.ndim, "Q"), Info()

    info = Info()
    voxel_size = np.ravel(dataset.attrs.get("element_size_um", ())).tolist()
    if len(voxel_size) == 3 and all(voxel_size):
        z, y, x = voxel_size
        info = Info(pixel_size=(y, x), unit="um", z_step=z)
    axes = axes_from_names([dimension.label for dimension in dataset.dims], dataset.shape)
    return axes or axes_from_names(dataset.attrs.get("axes"), dataset.shape), info


def _read_nwb_metadata(dataset: Any) -> tuple[str, Info]:
    """NWB stores (frame, x, y), optionally followed by z or, for a camera's ImageSeries, by RGB samples."""
    series = dataset.parent
    starting_time = series.get("starting_time")
    frame_rate = None if starting_time is None else starting_time.attrs.get("rate")
    is_rgb = series.attrs.get("neurodata_type") == "ImageSeries" and dataset.shape[-1] == 3
    axes = "TXYS" if is_rgb else "TXYZ"
    return axes[: dataset.ndim], Info(interval=1 / float(frame_rate) if frame_rate else None)
