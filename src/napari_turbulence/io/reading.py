"""Open a recording of any supported format as a `Capture`.

The readers are listed in `formats.table`, and `formats.interface` explains how to add one.
"""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from ..base.errors import InputError, SoftwareError
from ..base.options import unknown_name_error
from ..numerics.camera.mosaic import BAYER_PATTERNS, CMY_PATTERNS
from ..stacks.capture import Capture, as_capture, name_axes
from .concatenation import concatenate_captures
from .folder import layout_from_names, open_sequence
from .formats.interface import DatasetChoiceError, ReadOptions, StoredArray
from .formats.prairie import is_prairie, layout_from_prairie
from .formats.table import FITS, FORMAT_BY_SUFFIX, VIDEO, ZARR
from .names import SUFFIXES, TIFF_SUFFIXES, find_frame_files, format_suffix, is_zarr, natural_sort_key
from .read_errors import translate_read_errors
from .stamps import ChangeDetector

BAYER_CHOICES = (*BAYER_PATTERNS, *CMY_PATTERNS, "none")
BYTE_ORDERS = ("little", "big")
#: The keyword parameters of `read`.
READ_OVERRIDES = ("axes", "bayer", "byte_order", "dataset")


def read(
    source: Any,
    *,
    axes: str | None = None,
    bayer: str | None = None,
    byte_order: str | None = None,
    dataset: str | None = None,
) -> Capture:
    """Open a recording as a lazy array with named axes.

    Frames are read from disk when they are indexed, so the recording may be larger than the memory. The keyword
    parameters are needed only where the file's metadata is missing or wrong.

    Parameters
    ----------
    source : str, path-like, list of paths, or array-like
        A file (SER, AVI and other video, TIFF, FITS, HDF5, ND2, CZI, LIF, MRC, NPY, or an image such as PNG), a Zarr
        store, or a folder of frames. A list of files is concatenated in time. An array or an Image layer is wrapped
        without a copy, to give it `axes` or a Bayer pattern.
    axes : str, optional
        The axes in their stored order, one letter each: T (time), Z (depth), C (channel), Y (rows), X (columns) and
        S (RGB samples). By default they come from the file, and a single stack axis is taken for time.
    bayer : str, optional
        The colour filter array of raw frames, such as "RGGB", or "none" to ignore the one in the file. The frames
        are demosaiced by `prepare`, not here.
    byte_order : {"little", "big"}, optional
        The byte order of a 16-bit SER file. By default it is estimated from the pixels, because capture programs
        disagree on the meaning of the header's flag.
    dataset : str, optional
        The name or number of the dataset, series, scene or stage position, in a file that contains several.

    Returns
    -------
    Capture
        The frames, in their stored type, with the axes in the order ``T[Z][C]YX[S]``. Its ``axes`` attribute names
        them, and ``info`` holds the metadata, with notes on anything that was skipped.

    Raises
    ------
    InputError
        If the file is missing, damaged or of an unknown format, the library for its format is not installed, its
        axes are ambiguous, or a parameter does not fit it.

    See Also
    --------
    write : Save an image, a stack or displacement fields.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_turbulence as nt
    >>> np.save("video.npy", np.zeros((10, 48, 64), np.uint16))
    >>> capture = nt.read("video.npy")
    >>> capture.axes, capture.shape
    ('TYX', (10, 48, 64))

    Name the axes of an array that has its channels first:

    >>> capture = nt.read(np.zeros((2, 10, 48, 64)), axes="CTYX")
    >>> capture.axes, capture.shape
    ('TCYX', (10, 2, 48, 64))
    """
    arguments = {"axes": axes, "bayer": bayer, "byte_order": byte_order, "dataset": dataset}
    overrides = {name: value for name, value in arguments.items() if value}
    check_overrides(overrides)
    options = ReadOptions(axes=axes, byte_order=byte_order, dataset=dataset)

    if isinstance(source, str | os.PathLike):
        capture = _read_path(Path(source), options)
        _make_picklable(capture, partial(read, capture.info.path, **overrides))
    elif _is_path_list(source):
        paths = [Path(part) for part in source]
        capture = _read_parts(paths, options)
        _make_picklable(capture, partial(read, [path.absolute() for path in paths], **overrides))
    else:
        capture = as_capture(source, axes)

    if bayer:
        capture = _override_bayer_pattern(capture, normalize_bayer_pattern(bayer))
    return capture.with_info(replace(capture.info, overrides={**capture.info.overrides, **overrides}))


def read_calibration(path: str | os.PathLike[str], lights: Any, byte_order: str | None = None) -> Capture:
    """Open a dark, a flat or a PSF that belongs to the light frames `lights`.

    Three planes in a FITS or TIFF file are taken for RGB if the light frames are RGB, and otherwise for three frames.
    """
    lights_are_rgb = str(getattr(lights, "axes", "")).endswith("S")
    options = ReadOptions(byte_order=byte_order, three_plane_axis="S" if lights_are_rgb else "Q")
    return _read_path(Path(path), options)


def list_datasets(path: Path, axes: str | None = None) -> tuple[str, ...]:
    """Return the values of `read`'s ``dataset`` for a file or folder, or none if it has one or cannot be read."""
    try:
        with translate_read_errors("it is damaged", InputError):
            if FORMAT_BY_SUFFIX.get(format_suffix(path)) in (FITS, VIDEO):
                # These offer no choice, and can be slow to open.
                return ()
            # Short of a `Capture`, since the default dataset may be one whose axes are ambiguous.
            return _open_path(path.absolute(), ReadOptions(axes=axes)).info._datasets
    except InputError as error:
        choice = error if isinstance(error, DatasetChoiceError) else error.__cause__
        return choice.datasets if isinstance(choice, DatasetChoiceError) else ()


def normalize_bayer_pattern(bayer: str) -> str:
    """Convert a pattern to the letter case of `BAYER_CHOICES`."""
    return "none" if bayer.lower() == "none" else bayer.upper()


def check_overrides(overrides: Mapping[str, Any]) -> None:
    """Raise `InputError` unless `overrides` are valid keyword arguments of `read`."""
    for name, value in overrides.items():
        if name not in READ_OVERRIDES:
            raise unknown_name_error("key", name, READ_OVERRIDES)
        if not isinstance(value, str):
            raise InputError(f"{name} must be text, not {value!r}")
    if normalize_bayer_pattern(overrides.get("bayer", "none")) not in BAYER_CHOICES:
        raise unknown_name_error("Bayer pattern", overrides["bayer"], BAYER_CHOICES)
    if overrides.get("byte_order", "big") not in BYTE_ORDERS:
        raise unknown_name_error("byte order", overrides["byte_order"], BYTE_ORDERS)


def _is_path_list(source: Any) -> bool:
    if not isinstance(source, list | tuple) or not source:
        return False
    return all(isinstance(part, str | os.PathLike) for part in source)


def _override_bayer_pattern(capture: Capture, pattern: str) -> Capture:
    if pattern == "none":
        return capture.with_info(replace(capture.info, bayer=None))
    if "S" in capture.axes or "C" in capture.axes:
        name = capture.info.path or "the array"
        raise InputError(f"{name}: a Bayer pattern needs raw frames of one channel, and these have several")
    return capture.with_info(replace(capture.info, bayer=pattern))


def _make_picklable(capture: Capture, reopen: Callable[[], Capture]) -> None:
    """Have `capture` pickled as the call that opens it again, provided that its files are unchanged by then."""
    change_detector = ChangeDetector(file for file in capture.info.inputs if not file.is_dir())
    capture._reopen = partial(_reopen_if_unchanged, change_detector, reopen)


def _reopen_if_unchanged(change_detector: ChangeDetector, reopen: Callable[[], Capture]) -> Capture:
    change_detector.check()
    return reopen()


def _read_parts(paths: list[Path], options: ReadOptions) -> Capture:
    """Read a list of files as one recording: either single frames, or stacks to concatenate."""
    names = [path.name for path in paths]
    if names == sorted(names):
        # A shell sorts part10 before part2. Any order other than the shell's is deliberate.
        paths = sorted(paths, key=natural_sort_key)
    first = _read_path(paths[0], replace(options, three_plane_axis="S"))
    if len(first) == 1 and len(paths) > 1:
        files = [path.absolute() for path in paths]
        return _to_capture(_open_frame_files(files, options), options, files[0].parent)

    options = replace(options, three_plane_axis="S" if "S" in first.axes else "Q")
    parts = [first]
    for path in paths[1:]:
        # Any file of a multi-file OME-TIFF set opens the whole set.
        is_already_read = any(path.absolute() in part.info.inputs for part in parts)
        if not is_already_read:
            parts.append(_read_path(path, options))
    return concatenate_captures(parts)


def _read_path(path: Path, options: ReadOptions) -> Capture:
    """Read one file or folder, and prefix any error with its path."""
    # The working directory may change before the frames are read.
    absolute = path.absolute()
    try:
        with translate_read_errors("it is damaged, or its format does not match its suffix", InputError):
            change_detector = ChangeDetector([] if absolute.is_dir() else [absolute])
            return _to_capture(_open_path(absolute, options), options, absolute, change_detector.check)
    except InputError as error:
        # The prefix names the file, so the cause need not.
        cause = str(error).replace(f"{path.name} cannot be read", "it cannot be read", 1)
        error_type = SoftwareError if isinstance(error, SoftwareError) else InputError
        raise error_type(f"{path}: {cause}") from error


def _to_capture(
    stored: StoredArray, options: ReadOptions, path: Path, check_unchanged: Callable[[], None] | None = None
) -> Capture:
    axes = name_axes(tuple(stored.array.shape), stored.axes, options.axes, stored.axes_are_reliable)
    return Capture(stored.array, axes, replace(stored.info, path=path), check_unchanged)


def _open_path(path: Path, options: ReadOptions) -> StoredArray:
    """Dispatch to the reader for `path`."""
    if is_zarr(path):
        return ZARR.load_reader()(path, options)
    if path.is_dir():
        return _open_folder(path, options)
    if path.stat().st_size == 0:
        raise InputError("it is empty")
    suffix = format_suffix(path)
    if suffix not in FORMAT_BY_SUFFIX:
        raise InputError(f"the format {suffix!r} is not supported; these are: {' '.join(SUFFIXES)} and Zarr")
    return FORMAT_BY_SUFFIX[suffix].load_reader()(path, options)


def _open_folder(folder: Path, options: ReadOptions) -> StoredArray:
    files, ignored_count = find_frame_files(folder)
    if not files:
        raise InputError("it contains no frames in a supported image format")

    first = files[0]
    if format_suffix(first) in TIFF_SUFFIXES and ".ome." in first.name.lower() and not is_prairie(files):
        # If the folder is one multi-file OME-TIFF set, its OME-XML gives the layout.
        ome_set = _open_path(first, options)
        if {file.absolute() for file in files} <= {first.absolute(), *ome_set.info.files}:
            return ome_set

    notes: tuple[str, ...] = ()
    if ignored_count:
        noun = "image" if ignored_count == 1 else "images"
        notes = (f"Ignored {ignored_count} {noun} with a different format or naming pattern.",)
    return _open_frame_files(files, options, notes)


def _open_frame_files(files: Sequence[Path], options: ReadOptions, notes: tuple[str, ...] = ()) -> StoredArray:
    if is_prairie(files):
        layout = layout_from_prairie(files, options.axes, count_pages=lambda file: len(_read_frame_file(file)))
    else:
        layout = layout_from_names(files, options.dataset)
    return open_sequence(layout, _read_frame_file, notes)


def _read_frame_file(path: Path) -> Capture:
    return _read_path(path, ReadOptions(single_file=True, three_plane_axis="S"))
