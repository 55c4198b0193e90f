"""One way in for every format."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..base.errors import InputError
from ..base.options import unknown
from ..numerics.camera.mosaic import BAYER_PATTERNS, CMY_PATTERNS
from ..stacks.capture import Capture, as_capture, name_axes
from .folder import natural_order, open_files, open_folder
from .raw import Opened

TIFF = (".tif", ".tiff")
FITS = (".fits", ".fit", ".fts", ".fz")
STILL = (".png", ".jpg", ".jpeg", ".bmp", ".pgm", ".ppm", ".webp")
VIDEO = (".avi", ".mp4", ".mov", ".mkv", ".m4v", ".gif")
FRAME_SUFFIXES = (*TIFF, *FITS, *STILL, ".npy")
SUFFIXES = (".ser", *VIDEO, *FRAME_SUFFIXES)
BAYER_CHOICES = (*BAYER_PATTERNS, *CMY_PATTERNS, "none")
BYTE_ORDERS = ("little", "big")
READ_OVERRIDES = ("axes", "bayer", "byte_order")


def read(source: Any, *, axes: str | None = None, bayer: str | None = None, byte_order: str | None = None) -> Capture:
    """Open a file or a folder of frames as a lazy array with `axes` in the order ``T[Z][C]YX[S]``.

    `axes` names the axes as they are stored, `bayer` the colour mosaic (or "none") and `byte_order` that of
    a SER file ("little" or "big"), where the file is silent or wrong. A mosaic stays one until `prepare`.
    `source` may also be an array, to name its axes or its mosaic.
    """
    given = {name: value for name, value in zip(READ_OVERRIDES, (axes, bayer, byte_order), strict=True) if value}
    check_overrides(given)
    pattern = bayer and normal_pattern(bayer)
    capture = (
        _read_path(Path(source), axes, byte_order)
        if isinstance(source, str | os.PathLike)
        else as_capture(source, axes)
    )
    info = replace(capture.info, overrides={**capture.info.overrides, **given})
    if pattern and pattern != "none" and ("S" in capture.axes or "C" in capture.axes):
        raise InputError(
            f"{info.path or 'the array'}: a Bayer pattern needs raw frames of one channel, and these have colour"
        )
    if pattern:
        info = replace(info, bayer=None if pattern == "none" else pattern)
    return capture.with_info(info)


def read_files(paths: Iterable[Path]) -> Capture:
    """One frame from each file, in natural order."""
    files = sorted(paths, key=natural_order)
    array, labels, info = open_files(files, _read_picture)
    return Capture(array, name_axes(array.shape, labels), replace(info, path=files[0].absolute().parent))


def normal_pattern(bayer: str) -> str:
    return "none" if bayer.lower() == "none" else bayer.upper()


def check_overrides(overrides: Mapping[str, Any]) -> None:
    for name, value in overrides.items():
        if name not in READ_OVERRIDES:
            raise unknown("key", name, READ_OVERRIDES)
        if not isinstance(value, str):
            raise InputError(f"{name} must be text, not {value!r}")
    if normal_pattern(overrides.get("bayer", "none")) not in BAYER_CHOICES:
        raise unknown("Bayer pattern", overrides["bayer"], BAYER_CHOICES)
    if overrides.get("byte_order", "big") not in BYTE_ORDERS:
        raise unknown("byte order", overrides["byte_order"], BYTE_ORDERS)


def _read_path(
    path: Path, axes: str | None = None, byte_order: str | None = None, one_picture: bool = False
) -> Capture:
    try:
        array, labels, info = _open(path, byte_order, "S" if one_picture else axes)
        return Capture(array, name_axes(tuple(array.shape), labels, axes), replace(info, path=path.absolute()))
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except OSError as error:
        raise InputError(f"{path}: it cannot be read ({error.strerror or error})") from error
    except Exception as error:
        # Each library has its own exceptions for a damaged file, and some let a bare IndexError out.
        raise InputError(f"{path}: it is damaged, or not what its suffix says ({error})") from error


def _read_picture(path: Path) -> Capture:
    return _read_path(path, one_picture=True)


def _open(path: Path, byte_order: str | None, three_planes: str | None) -> Opened:
    suffix = path.suffix.lower()
    if path.is_dir():
        return open_folder(path, FRAME_SUFFIXES, _read_picture)
    if not path.stat().st_size:
        raise InputError("it is empty")
    # Each reader is imported when it is needed: their libraries take longer to load than a small job to run.
    if suffix == ".ser":
        from .ser import open_ser

        return open_ser(path, byte_order)
    if suffix in TIFF:
        from .tiff import open_tiff

        return open_tiff(path)
    if suffix in FITS:
        from .fits import open_fits

        return open_fits(path, three_planes)
    if suffix in VIDEO:
        from .video import open_video

        return open_video(path)
    if suffix in STILL:
        from .still import open_still

        return open_still(path)
    if suffix == ".npy":
        from .npy import open_npy

        return open_npy(path)
    raise InputError(f"the format {suffix!r} is not known; these are: {' '.join(SUFFIXES)}")
