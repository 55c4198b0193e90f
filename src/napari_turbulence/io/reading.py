"""One way in for every format."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from ..base.errors import InputError, SoftwareError
from ..base.options import unknown
from ..numerics.camera.mosaic import BAYER_PATTERNS, CMY_PATTERNS
from ..stacks.capture import Capture, as_capture, name_axes
from .faults import decoding, require
from .folder import arranged_by_name, joined, open_arranged
from .formats.prairie import arranged_by_prairie, is_prairie
from .names import FITS, HDF5, MRC, STILL, SUFFIXES, TIFF, VIDEO, frame_files, is_zarr, natural_order, suffix_of
from .raw import Choices, Opened
from .stamps import Stamps

BAYER_CHOICES = (*BAYER_PATTERNS, *CMY_PATTERNS, "none")
BYTE_ORDERS = ("little", "big")
READ_OVERRIDES = ("axes", "bayer", "byte_order", "dataset")
# By suffix: the library that a format needs, its module and its reader.
_READERS = {
    (".ser",): (None, "ser", "open_ser"),
    TIFF: ("tifffile", "tiff", "open_tiff"),
    FITS: ("astropy", "fits", "open_fits"),
    VIDEO: ("av", "video", "open_video"),
    HDF5: ("h5py", "hdf5", "open_hdf5"),
    STILL: (None, "still", "open_still"),
    (".npy",): (None, "npy", "open_npy"),
    (".nd2",): ("nd2", "nikon", "open_nd2"),
    (".czi",): ("czifile", "zeiss", "open_czi"),
    (".lif",): ("liffile", "leica", "open_lif"),
    MRC: ("mrcfile", "mrc", "open_mrc"),
}
_ZARR_READER = ("zarr", "zarr_store", "open_zarr")


def read(
    source: Any,
    *,
    axes: str | None = None,
    bayer: str | None = None,
    byte_order: str | None = None,
    dataset: str | None = None,
) -> Capture:
    """Open a file or a folder of frames as a lazy array with `axes` in the order ``T[Z][C]YX[S]``.

    `axes` names the axes as they are stored, `bayer` the colour mosaic (or "none") and `byte_order` that of
    a SER file ("little" or "big"), where the file is silent or wrong. A mosaic stays one until `prepare`.
    `dataset` picks one of a file's several movies. A list of files is joined into one recording.
    `source` may also be an array, to name its axes or its mosaic.
    """
    values = (axes, bayer, byte_order, dataset)
    given = {name: value for name, value in zip(READ_OVERRIDES, values, strict=True) if value}
    check_overrides(given)
    pattern, choices = bayer and normal_pattern(bayer), Choices(axes, byte_order, dataset)
    if isinstance(source, str | os.PathLike):
        capture = _read_path(Path(source), choices)
        _tell_how_to_reopen(capture, partial(read, capture.info.path, **given))
    elif isinstance(source, list | tuple) and source and all(isinstance(part, str | os.PathLike) for part in source):
        capture = _read_parts([Path(part) for part in source], choices)
        _tell_how_to_reopen(capture, partial(read, [Path(part).absolute() for part in source], **given))
    else:
        capture = as_capture(source, axes)
    info = replace(capture.info, overrides={**capture.info.overrides, **given})
    if pattern and pattern != "none" and ("S" in capture.axes or "C" in capture.axes):
        raise InputError(
            f"{info.path or 'the array'}: a Bayer pattern needs raw frames of one channel, and these have colour"
        )
    if pattern:
        info = replace(info, bayer=None if pattern == "none" else pattern)
    return capture.with_info(info)


def _tell_how_to_reopen(capture: Capture, reopen: Callable[[], Capture]) -> None:
    stamps = Stamps(file for file in capture.info.inputs if not file.is_dir())
    capture._reopen = partial(_unless_changed, stamps, reopen)


def _unless_changed(stamps: Stamps, reopen: Callable[[], Capture]) -> Capture:
    stamps.check()
    return reopen()


def read_calibration(path: str | os.PathLike[str], lights: Any, byte_order: str | None = None) -> Capture:
    """A dark, flat or PSF. Three planes in a FITS are colours if the lights have colours, and otherwise frames."""
    three_planes = "S" if str(getattr(lights, "axes", "")).endswith("S") else "Q"
    return _read_path(Path(path), Choices(byte_order=byte_order, three_planes=three_planes))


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


def _read_parts(paths: list[Path], choices: Choices) -> Capture:
    # A shell sorts part10 before part2. Any other order is the user's own.
    if [path.name for path in paths] == sorted(path.name for path in paths):
        paths = sorted(paths, key=natural_order)
    parts = [_read_path(paths[0], choices._replace(three_planes="S"))]
    if len(parts[0]) == 1 and len(paths) > 1:
        files = [path.absolute() for path in paths]
        return _captured(_open_files(files, choices), choices, files[0].parent)
    choices = choices._replace(three_planes="S" if "S" in parts[0].axes else "Q")
    for path in paths[1:]:
        # Each file of a set gives the whole set.
        if not any(path.absolute() in part.info.inputs for part in parts):
            parts.append(_read_path(path, choices))
    return joined(parts)


def _read_path(path: Path, choices: Choices) -> Capture:
    # The working folder may change before the frames are read.
    whole = path.absolute()
    try:
        with decoding("it is damaged, or not what its suffix says", InputError):
            stamps = Stamps([] if whole.is_dir() else [whole])
            return _captured(_open(whole, choices), choices, whole, stamps.check)
    except InputError as error:
        cause = str(error).replace(f"{path.name} cannot be read", "it cannot be read", 1)
        raise (SoftwareError if isinstance(error, SoftwareError) else InputError)(f"{path}: {cause}") from error


def _captured(opened: Opened, choices: Choices, path: Path, check: Callable[[], None] | None = None) -> Capture:
    axes = name_axes(tuple(opened.array.shape), opened.labels, choices.axes, opened.is_sure)
    return Capture(opened.array, axes, replace(opened.info, path=path), check)


def _open_folder(folder: Path, choices: Choices) -> Opened:
    files, others = frame_files(folder)
    if not files:
        raise InputError("it holds no frames in a picture format that can be read")
    if suffix_of(files[0]) in TIFF and ".ome." in files[0].name.lower() and not is_prairie(files):
        opened = _open(files[0], choices)
        if {file.absolute() for file in files} <= {files[0].absolute(), *opened.info.files}:
            return opened
    notes = (f"Ignored {others} picture{'s' * (others > 1)} named or saved unlike the rest.",) * bool(others)
    return _open_files(files, choices, notes)


def _open_files(files: Sequence[Path], choices: Choices, notes: tuple[str, ...] = ()) -> Opened:
    def open_file(path: Path) -> Capture:
        return _read_path(path, Choices(alone=True, three_planes="S"))

    if is_prairie(files):
        return open_arranged(
            arranged_by_prairie(files, choices.axes, lambda path: len(open_file(path))), open_file, notes
        )
    return open_arranged(arranged_by_name(files, choices.dataset), open_file, notes)


def _open(path: Path, choices: Choices) -> Opened:
    if path.is_dir() and not is_zarr(path):
        return _open_folder(path, choices)
    if not path.is_dir() and not path.stat().st_size:
        raise InputError("it is empty")
    readers = (reader for suffixes, reader in _READERS.items() if suffix_of(path) in suffixes)
    if not (reader := _ZARR_READER if path.is_dir() else next(readers, None)):
        raise InputError(f"the format {suffix_of(path)!r} is not known; these are: {' '.join(SUFFIXES)} and Zarr")
    library, module, function = reader
    if library:
        require(library)
    # Each is imported when it is needed: their libraries take longer to load than a small job to run.
    return getattr(import_module(f".formats.{module}", __package__), function)(path, choices)
