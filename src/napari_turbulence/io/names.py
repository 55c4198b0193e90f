"""What file names imply: the format of a file, and which files of a folder are frames, in which order."""

import re
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from .formats import table

#: Every suffix that can be read.
SUFFIXES = tuple(table.FORMAT_BY_SUFFIX)
TIFF_SUFFIXES = table.TIFF.suffixes
FITS_SUFFIXES = table.FITS.suffixes
#: A folder that contains one of these is a Zarr group or array.
ZARR_METADATA_FILES = (".zgroup", ".zarray", "zarr.json")

_FRAME_SUFFIXES = {suffix for suffix, file_format in table.FORMAT_BY_SUFFIX.items() if file_format.can_be_frame}
_CANONICAL_SUFFIXES = {".jpeg": ".jpg", ".tiff": ".tif", ".fit": ".fits", ".fts": ".fits"}
# A numbered series excludes the other images of its format if it has this many files, and this fraction of them all.
_MIN_SERIES_FILES = 3
_MIN_SERIES_FRACTION = 0.75


def strip_gzip_suffix(path: Path) -> Path:
    """Remove ``.gz`` from the name of a gzipped FITS file. Other names are returned unchanged."""
    if path.suffix.lower() == ".gz" and Path(path.stem).suffix.lower() in FITS_SUFFIXES:
        return path.with_suffix("")
    return path


def format_suffix(path: Path) -> str:
    """Return the lower-case suffix that identifies a file's format, such as ".fits" for ``M42.FITS.gz``."""
    return strip_gzip_suffix(path).suffix.lower()


def is_zarr(path: Path) -> bool:
    """Return whether `path` is the folder of a Zarr group or array."""
    return path.is_dir() and any((path / name).exists() for name in ZARR_METADATA_FILES)


def natural_sort_key(path: Path) -> list[str | int]:
    """Return a key that sorts file names by the values of their numbers: ``light2`` before ``light10``."""
    # Splitting on a captured group puts the numbers at the odd positions.
    parts = re.split(r"([0-9]+)", path.name)
    return [int(part) if position % 2 else part.casefold() for position, part in enumerate(parts)]


def find_frame_files(folder: Path) -> tuple[list[Path], int]:
    """Find the image files that make up the recording in `folder`.

    Returns
    -------
    files : list of Path
        The files with the most common format and naming pattern, in natural order.
    ignored_count : int
        The number of other image files.
    """
    images = sorted(filter(_is_image_file, folder.iterdir()), key=natural_sort_key)
    files = _largest_group(images, _canonical_suffix)
    # A preview or an earlier result beside a numbered series is not one of its frames.
    series = _largest_group(files, _naming_pattern)
    if len(series) >= max(_MIN_SERIES_FILES, _MIN_SERIES_FRACTION * len(files)):
        files = series
    return files, len(images) - len(files)


def list_source_files(source: Path) -> list[Path]:
    """List the files that reading `source` involves, as far as can be known without opening any."""
    if is_zarr(source):
        return sorted(path for path in source.rglob("*") if path.is_file())
    if source.is_dir():
        files, _ = find_frame_files(source)
        return files
    return [source]


def _is_image_file(path: Path) -> bool:
    return format_suffix(path) in _FRAME_SUFFIXES and not path.name.startswith(".") and path.is_file()


def _canonical_suffix(path: Path) -> str:
    suffix = format_suffix(path)
    return _CANONICAL_SUFFIXES.get(suffix, suffix)


def _naming_pattern(path: Path) -> str:
    return re.sub(r"[0-9]+", "#", path.stem.casefold())


def _largest_group(paths: list[Path], key: Callable[[Path], str]) -> list[Path]:
    """Return the paths that share the most common value of `key`."""
    counts = Counter(map(key, paths))
    most_common = max(counts, key=counts.__getitem__, default=None)
    return [path for path in paths if key(path) == most_common]
