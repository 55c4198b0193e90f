"""Reading TIFF: plain, OME, ImageJ, Micro-Manager and ScanImage."""

import logging
import math
import threading
import weakref
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tifffile

from ...base.errors import InputError, UnreadableFrameError
from ...numerics.images import Array
from ...stacks.capture import check_limits
from ...stacks.lazy import LazyArray
from ..read_errors import translate_read_errors
from ..stamps import ChangeDetector
from .interface import ReadOptions, StoredArray, close_on_error, parse_dataset_index, truncation_notes
from .orientation import Orientation
from .raw import open_raw_planes
from .scanimage import scan_of
from .tiff_tags import described, files_of, is_signed_by_imagej, own_tag
from .units import convert_length

_ORIENTATION = 274
# By the tag's value: mirror rows, mirror columns, transpose.
_TURNS = {2: (0, 1, 0), 3: (1, 1, 0), 4: (1, 0, 0), 5: (0, 0, 1), 6: (0, 1, 1), 7: (1, 1, 1), 8: (1, 0, 1)}

# Damage is reported as a refusal or as dropped frames; without a handler, logging would also print it.
logging.getLogger("tifffile").addHandler(logging.NullHandler())


class _Pages(NamedTuple):
    shape: tuple[int, ...]
    labels: str
    #: The first page, which tells how all are stored.
    key: Any
    #: Pages in the order of `shape`, or the offset from which all lie uncompressed in one run.
    places: Sequence[Any] | int
    notes: tuple[str, ...] = ()
    #: Which of the file's series they are.
    series: int = 0


def open_tiff(path: Path, choices: ReadOptions) -> StoredArray:
    apart = {"is_ome": False, "is_mmstack": False} if choices.single_file else {}
    # tifffile extrapolates an old ScanImage file's pages and misses the last. Only beyond 2 GiB is that needed.
    listed = {"is_scanimage": False} if path.stat().st_size < 2**31 else {}
    with close_on_error(tifffile.TiffFile(path, **apart, **listed)) as tiff:
        tiff.is_scanimage = bool(tiff.pages) and tiff.pages.first.is_scanimage
        opened = _open(path, tiff, choices)
    weakref.finalize(opened.array, tiff.close)
    return opened


def _open(path: Path, tiff: Any, choices: ReadOptions) -> StoredArray:
    if not len(tiff.pages):
        raise InputError("it holds no picture")
    check_limits(1, tiff.pages.first.imagelength, tiff.pages.first.imagewidth)
    # Named axes are those of the plain series, as they always were.
    scan = scan_of(tiff)
    if scan and choices.axes and len(choices.axes) != 2 + sum(count > 1 for count in scan.pages.shape):
        scan = None
    if scan:
        key, counts = tiff.pages.first, [count for at, count in enumerate(scan.pages.shape) if count > 1 or not at]
        labels = "T" + "Z" * (scan.pages.shape[1] > 1) + "C" * (scan.pages.shape[2] > 1) + "YX"
        pages = _Pages((*counts, *key.shape), labels, key, _Picked(tiff.pages, scan.pages.ravel()), scan.notes)
    else:
        pages = _series(path, tiff, choices)
    info = described(tiff, pages.key, pages.series)
    info = replace(info, notes=pages.notes + info.notes, files=files_of(path, tiff))
    if scan:
        info = replace(info, interval=scan.interval, z_step=convert_length(scan.z_step, "um", info.unit))
    array, labels = _as_shown(_planes(path, tiff, pages, ChangeDetector(info.files)), pages, tiff)
    return StoredArray(array, labels, info, axes_are_reliable=bool(scan) or own_tag(tiff).get("axes") == labels)


class _Picked(Sequence[Any]):
    """Some of many pages, each parsed only when it is read."""

    def __init__(self, pages: Any, numbers: Array) -> None:
        self._pages, self._numbers = pages, numbers

    def __len__(self) -> int:
        return len(self._numbers)

    def __getitem__(self, at: Any) -> Any:
        return self._pages[int(self._numbers[at])]


def _series(path: Path, tiff: Any, choices: ReadOptions) -> _Pages:
    series = max(tiff.series, key=lambda series: series.size)
    has_positions = "R" in series.axes and len(choices.axes or "") < len(series.axes)
    notes: tuple[str, ...] = ()
    if len(tiff.series) > 1 and choices.dataset and not has_positions:
        series = tiff.series[parse_dataset_index(choices.dataset, len(tiff.series))]
    elif appended := _appended(tiff, series):
        return appended
    elif sum(map(_might_be_frames(series), tiff.series)) > 1:
        used = f"number {at}, counted from 0" if (at := tiff.series.index(series)) else "the first"
        notes = (f"It holds {len(tiff.series)} series; using {used}. Name another as the dataset.",)
    shape, labels, key = tuple(series.shape), series.axes, series.keyframe
    if shape == key.shape and labels == "SYX" and choices.three_plane_axis != "S":
        # Three or four grey frames, which writers label as planar RGB when not told otherwise.
        labels = "QYX"
    told = tiff.imagej_metadata or {}
    promises_more = told.get("images", 0) * math.prod(key.shape) > math.prod(shape)
    if is_cut := promises_more and key.is_contiguous and not tiff.is_ome:
        # ImageJ lists its pages after the pixels, so a file that was cut short seems to hold one.
        counts = {
            axis: told[name]
            for axis, name in zip("TZC", ("frames", "slices", "channels"), strict=True)
            if told.get(name, 1) > 1
        }
        counts = counts or {"T": told["images"]}
        shape, labels = (*counts.values(), *key.shape), "".join(counts) + key.axes
    leading = _leading(shape, key)
    numbers, per_page = np.arange(math.prod(shape[:leading])).reshape(shape[:leading]), key.nbytes
    if has_positions:
        at, count = labels.index("R"), shape[labels.index("R")]
        held = (n for n in range(count) if _lies_in(series[int(numbers.take(n, at).flat[0])], tiff))
        position = parse_dataset_index(choices.dataset, count) if choices.dataset else next(held, 0)
        numbers, labels = numbers.take(position, at), labels.replace("R", "")
        shape = shape[:at] + shape[at + 1 :]
        notes += (f"It holds {count} stage positions; using number {position}, counted from 0.",)
    offset = key.dataoffsets[0] if is_cut else None if has_positions or key.parent is not tiff else series.dataoffset
    if not numbers.ndim:
        return _Pages(shape, labels, key, series if offset is None else offset, notes, tiff.series.index(series))
    if offset is None:
        is_there = np.array(
            [number < len(series) and series[number] is not None for number in numbers.ravel().tolist()]
        )
    else:
        is_there = offset + (numbers.ravel() + 1) * per_page <= tiff.filehandle.size
    time = labels.index("T") if "T" in labels[: numbers.ndim] and offset is None else 0
    is_whole = np.moveaxis(is_there.reshape(numbers.shape), time, 0).reshape(shape[time], -1).all(axis=1)
    if not is_whole.any():
        raise InputError("none of its frames is whole; are some of its files missing?")
    whole = int(np.flatnonzero(is_whole)[-1]) + 1
    places = _Picked(series, numbers.take(range(whole), time).ravel()) if offset is None else offset
    notes += truncation_notes(shape[time], whole)
    return _Pages((*shape[:time], whole, *shape[time + 1 :]), labels, key, places, notes, tiff.series.index(series))


def _might_be_frames(used: Any) -> Callable[[Any], bool]:
    """Whether a series is more than a preview of the one that is `used`."""

    def size(series: Any) -> tuple[int, int]:
        return series.keyframe.imagelength, series.keyframe.imagewidth

    return lambda series: size(series) == size(used) or series.size > series.keyframe.size


def _appended(tiff: Any, largest: Any) -> _Pages | None:
    """Each frame or block of frames that a script appends is a series. Blocks of one length may be other scenes."""
    key = largest.keyframe
    blocks = [one for one in tiff.series if (one.keyframe.shape, one.dtype) == (key.shape, largest.dtype)]
    frames_of = [one.size // key.size for one in blocks]
    if len(blocks) < 2 or any(sum(n > 1 for n in one.shape[: -len(key.shape)]) > 1 for one in blocks):
        return None
    if max(frames_of) > 1 and (tiff.is_ome or len(set(frames_of)) == 1):
        return None
    pages = [page for one in blocks for page in one]
    notes = [f"Joined its {len(blocks)} series in time. To use only one, name it as the dataset."] * (
        max(frames_of) > 1
    )
    if others := sum(map(_might_be_frames(largest), tiff.series)) - len(blocks):
        notes.append(f"Left out {others} series of another size or type.")
    return _Pages((len(pages), *key.shape), "T" + key.axes, key, pages, tuple(notes))


def _lies_in(page: Any, tiff: Any) -> bool:
    return page is not None and page.parent is tiff


def _leading(shape: tuple[int, ...], key: Any) -> int:
    """How many axes count pages. The rest may be a page's shape with axes of length one added."""
    return next(count for count in range(len(shape)) if math.prod(shape[count:]) <= math.prod(key.shape))


def _planes(path: Path, tiff: Any, pages: _Pages, stamps: ChangeDetector) -> LazyArray:
    places, key, lock = pages.places, pages.key, threading.RLock()
    leading = max(_leading(pages.shape, key), int(pages.labels[0] == "T" and len(pages.shape) > len(key.shape)))
    if isinstance(places, int):
        return open_raw_planes(path, places, pages.shape, np.dtype(key.dtype).newbyteorder(tiff.byteorder), leading)
    if key.compression != 1 and key.compression not in tifffile.TIFF.DECOMPRESSORS:
        raise InputError(f"its compression {key.compression!r} cannot be decoded; save it again without, or with zlib")

    def load(number: int) -> Array:
        damage = f"{path.name}: page {number} is missing or damaged"
        with lock, translate_read_errors(damage):
            if (page := places[number] if number < len(places) else None) is None:
                raise UnreadableFrameError(damage)
            stamps.check(Path(page.parent.filehandle.path))
            # The other files of a set are closed between reads, since there may be thousands.
            is_closed = page.parent.filehandle.closed
            page.parent.filehandle.open()
            try:
                values = page.asarray(maxworkers=1)
            finally:
                if is_closed:
                    page.parent.filehandle.close()
        if values.size != math.prod(pages.shape[leading:]):
            raise UnreadableFrameError(damage)
        return values.reshape(pages.shape[leading:])

    return LazyArray(pages.shape, key.dtype, load, leading)


def _as_shown(stored: LazyArray, pages: _Pages, tiff: Any) -> tuple[LazyArray, str]:
    """With sign, palette and orientation applied. ImageJ's palettes, and those of one hue, only colour the values."""
    key, labels, is_imagej = pages.key, pages.labels, tiff.is_imagej
    changes: list[Callable[[Array], Array]] = []
    has_palette = key.photometric == tifffile.PHOTOMETRIC.PALETTE and not is_imagej and labels.endswith("YX")
    if is_signed_by_imagej(tiff):
        changes.append(lambda picture: (picture ^ np.uint16(2**15)).view(np.int16))
    elif has_palette and not _is_display_table(key.colormap):
        colours = key.colormap.T
        colours = (
            (colours >> 8 if colours.max() > 255 else colours).astype(np.uint8) if key.bitspersample <= 8 else colours
        )
        is_grey = not np.ptp(colours, axis=1).any()
        changes.append(lambda picture: (colours[:, 0] if is_grey else colours)[picture.astype(np.intp)])
        labels += "" if is_grey else "S"
    elif key.photometric == tifffile.PHOTOMETRIC.MINISWHITE and not is_imagej and stored.dtype.kind == "u":
        changes.append(lambda picture: picture.dtype.type(2**key.bitspersample - 1) - picture)
    if (turn := _TURNS.get(int(key.tags.valueof(_ORIENTATION, 1)))) and "YX" in labels:
        changes.append(
            Orientation(flip_vertical=bool(turn[0]), flip_horizontal=bool(turn[1]), transpose=bool(turn[2])).apply
        )
    if not changes:
        return stored, labels
    leading = labels.index("Y")

    def shown(picture: Array) -> Array:
        for change in changes:
            picture = change(picture)
        return picture

    example, counts = shown(np.zeros(stored.shape[leading:], stored.dtype)), stored.shape[:leading]

    def load(number: int) -> Array:
        return shown(stored[np.unravel_index(number, counts) if counts else ...])

    return LazyArray((*counts, *example.shape), example.dtype, load, leading), labels


def _is_display_table(palette: Array) -> bool:
    """Whether it runs from dark to bright in one hue other than grey."""
    colours = palette.astype(float)
    brightness, top = colours.max(axis=0), colours.max()
    off_hue = np.abs(colours * top - np.outer(colours.max(axis=1), brightness)).max()
    # One step of an 8-bit table is rounding.
    return bool(np.ptp(colours, axis=0).any() and (np.diff(brightness) >= 0).all() and off_hue <= top**2 / 128)
