"""Formats and order, as file names tell them."""

import re
from collections import Counter
from collections.abc import Callable
from pathlib import Path

TIFF = (".tif", ".tiff", ".btf")
FITS = (".fits", ".fit", ".fts", ".fz")
STILL = (".png", ".jpg", ".jpeg", ".bmp", ".pgm", ".ppm", ".webp")
VIDEO = (".avi", ".mp4", ".mov", ".mkv", ".m4v", ".gif")
HDF5 = (".h5", ".hdf5", ".hdf", ".nwb", ".mat")
MRC = (".mrc", ".mrcs")
FRAME_SUFFIXES = (*TIFF, *FITS, *STILL, ".npy")
SUFFIXES = (".ser", *VIDEO, *HDF5, ".nd2", ".czi", ".lif", *MRC, *FRAME_SUFFIXES)
ZARR_HEADERS = (".zgroup", ".zarray", "zarr.json")

_SAME_FORMAT = {".jpeg": ".jpg", ".tiff": ".tif", ".fit": ".fits", ".fts": ".fits"}


def unzipped(path: Path) -> Path:
    """The name of a gzipped FITS without its ``.gz``."""
    return path.with_suffix("") if path.suffix.lower() == ".gz" and Path(path.stem).suffix.lower() in FITS else path


def suffix_of(path: Path) -> str:
    return unzipped(path).suffix.lower()


def is_zarr(path: Path) -> bool:
    return path.is_dir() and any((path / name).exists() for name in ZARR_HEADERS)


def natural_order(path: Path) -> list[str | int]:
    """Sorts light2 before light10."""
    return [int(part) if at % 2 else part.casefold() for at, part in enumerate(re.split(r"([0-9]+)", path.name))]


def frame_files(folder: Path) -> tuple[list[Path], int]:
    """The files of the commonest format and way of naming, in order, and how many other pictures there are."""
    pictures = [
        path
        for path in folder.iterdir()
        if suffix_of(path) in FRAME_SUFFIXES and path.name[0] != "." and path.is_file()
    ]
    files = _commonest(
        sorted(pictures, key=natural_order), lambda path: _SAME_FORMAT.get(suffix_of(path), suffix_of(path))
    )
    # A preview or an earlier result beside a numbered series is no frame of it.
    series = _commonest(files, lambda path: re.sub(r"[0-9]+", "#", path.stem.casefold()))
    if len(series) >= max(3, 0.75 * len(files)):
        files = series
    return files, len(pictures) - len(files)


def files_in(source: Path) -> list[Path]:
    """Those that are read when `source` is, as far as its name tells."""
    if is_zarr(source):
        return sorted(path for path in source.rglob("*") if path.is_file())
    return frame_files(source)[0] if source.is_dir() else [source]


def _commonest(paths: list[Path], kind: Callable[[Path], str]) -> list[Path]:
    counts = Counter(map(kind, paths))
    commonest = max(counts, key=counts.__getitem__, default=None)
    return [path for path in paths if kind(path) == commonest]
