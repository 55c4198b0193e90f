"""HDF5, with NWB and MATLAB 7.3."""

import weakref
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ...base.errors import InputError
from ...stacks.info import Info
from .chunks import Chunked, letters, movie_among
from .interface import ReadOptions, StoredArray, close_on_error


def open_hdf5(path: Path, choices: ReadOptions) -> StoredArray:
    if not h5py.is_hdf5(path):
        raise InputError("it is not HDF5" + "; in MATLAB, save it with -v7.3" * (path.suffix.lower() == ".mat"))
    with close_on_error(h5py.File(path, "r", locking="best-effort")) as file:
        arrays, lost = _datasets(file)
        lost_text = f"it links to {', '.join(lost)}, which cannot be opened"
        try:
            data = arrays[movie_among(arrays, choices.dataset)]
        except InputError as error:
            raise InputError(f"{lost_text}, and {error}" if lost else str(error)) from None
        settings = data.id.get_create_plist()
        for code in (settings.get_filter(at)[0] for at in range(settings.get_nfilters())):
            if not h5py.h5z.filter_avail(code):
                raise InputError(f"it needs HDF5's compression filter {code}; install it, or save it again with gzip")
        labels, info = _described(data, "nwb_version" in file.attrs)
        files = tuple(other for other in _files_of(data) if other != path)
    chunked = Chunked(data, path.name, files)
    weakref.finalize(chunked, file.close)
    notes = (f"{lost_text[0].upper()}{lost_text[1:]}.",) * bool(lost and not choices.dataset)
    return StoredArray(chunked, labels, replace(info, files=files, notes=notes))


def _datasets(file: Any) -> tuple[dict[str, Any], list[str]]:
    """By every name that leads to one, through links too, and the files of external links that lead nowhere."""
    arrays, lost, seen, groups = {}, [], {file["/"]: file}, [("", file)]
    for prefix, group in groups:
        for name in group:
            item = group.get(name)
            if item is None and isinstance(link := group.get(name, getlink=True), h5py.ExternalLink):
                lost.append(link.filename)
            elif isinstance(item, h5py.Dataset):
                arrays[f"{prefix}{name}"] = seen.setdefault(item, item)
            elif isinstance(item, h5py.Group) and item not in seen:
                seen[item] = item
                groups.append((f"{prefix}{name}/", item))
    return dict(sorted(arrays.items())), lost


def _files_of(data: Any) -> list[Path]:
    """Those that hold its values. HDF5 would give zeros for a part that is missing."""
    own = Path(data.file.filename).absolute()
    files = [own]
    for name, dataset in (
        {(part.file_name, part.dset_name) for part in data.virtual_sources()} if data.is_virtual else ()
    ):
        places = [own] if name == "." else [own.parent / name, own.parent / Path(name).name]
        if not (found := next((place for place in places if place.is_file()), None)):
            raise InputError(f"some of its frames are in {name}, which is missing")
        with h5py.File(found, "r", locking="best-effort") as part:
            if dataset not in part:
                raise InputError(f"some of its frames are in {found.name}, which lacks {dataset}")
            files += _files_of(part[dataset]) if found != own else []
    return sorted(set(files))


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
    labels = letters([dimension.label for dimension in data.dims], data.shape)
    return labels or letters(data.attrs.get("axes"), data.shape), info
