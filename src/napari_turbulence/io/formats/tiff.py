"""Reading TIFF: plain, OME, ImageJ, Micro-Manager and ScanImage."""

import json
import logging
import math
import threading
import weakref
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np
import tifffile

from ...base.errors import InputError, UnreadableFrameError
from ...numerics.images import Array
from ...stacks.capture import check_limits
from ...stacks.info import Info
from ...stacks.lazy import LazyArray
from ..raw import Choices, Opened, converted, in_seconds, raw_planes, stopped_early, unit_named, upright
from .scanimage import scan_of

#: A private tag for JSON with the axes and the record of what we wrote.
OWN_TAG = 65000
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


def open_tiff(path: Path, choices: Choices) -> Opened:
    apart = {"is_ome": False, "is_mmstack": False} if choices.alone else {}
    tiff = tifffile.TiffFile(path, **apart)
    try:
        opened = _open(path, tiff, choices)
    except BaseException:
        tiff.close()
        raise
    weakref.finalize(opened.array, tiff.close)
    return opened


def _open(path: Path, tiff: Any, choices: Choices) -> Opened:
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
    info = replace(_calibration(tiff, pages.key), notes=pages.notes, files=_files_of(path, tiff))
    if scan:
        info = replace(info, interval=scan.interval, z_step=converted(scan.z_step, "um", info.unit))
    array, labels = _as_shown(_planes(path, tiff, pages), pages, tiff.is_imagej)
    return Opened(array, labels, info, is_sure=bool(scan) or _own(tiff).get("axes") == labels)


class _Picked(Sequence[Any]):
    """Some of many pages, each parsed only when it is read."""

    def __init__(self, pages: Any, numbers: Array) -> None:
        self._pages, self._numbers = pages, numbers

    def __len__(self) -> int:
        return len(self._numbers)

    def __getitem__(self, at: Any) -> Any:
        return self._pages[int(self._numbers[at])]


def _series(path: Path, tiff: Any, choices: Choices) -> _Pages:
    series = max(tiff.series, key=lambda series: series.size)
    alike = [other for other in tiff.series if other.shape == series.shape]
    shape, labels, key = tuple(series.shape), series.axes, series.keyframe
    if len(alike) > 1 and math.prod(shape) == math.prod(key.shape):
        # Frames appended one at a time each make a series of their own.
        return _Pages((len(alike), *shape), "T" + labels, key, [other.keyframe for other in alike])
    if shape == key.shape and labels == "SYX":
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
    notes: tuple[str, ...] = ()
    has_positions = "R" in labels and len(choices.axes or "") < len(labels)
    if len(tiff.series) > 1 and choices.dataset and not has_positions:
        series = tiff.series[_chosen(choices.dataset, len(tiff.series))]
        shape, labels, key = tuple(series.shape), series.axes, series.keyframe
    elif len(alike) > 1:
        notes = (f"It holds {len(alike)} series; using the first.",)
    leading = _leading(shape, key)
    numbers, per_page = np.arange(math.prod(shape[:leading])).reshape(shape[:leading]), key.nbytes
    if has_positions:
        at, count = labels.index("R"), shape[labels.index("R")]
        held = (n for n in range(count) if _lies_in(series[int(numbers.take(n, at).flat[0])], tiff))
        position = _chosen(choices.dataset, count) if choices.dataset else next(held, 0)
        numbers, labels = numbers.take(position, at), labels.replace("R", "")
        shape = shape[:at] + shape[at + 1 :]
        notes += (f"It holds {count} stage positions; using number {position}, counted from 0.",)
    offset = key.dataoffsets[0] if is_cut else None if has_positions or key.parent is not tiff else series.dataoffset
    if not numbers.ndim:
        return _Pages(shape, labels, key, series if offset is None else offset, notes)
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
    return _Pages(
        (*shape[:time], whole, *shape[time + 1 :]), labels, key, places, notes + stopped_early(shape[time], whole)
    )


def _chosen(dataset: str, count: int) -> int:
    if not dataset.isdecimal() or int(dataset) >= count:
        raise InputError(f"it has no dataset {dataset!r}; choose a number from 0 to {count - 1}")
    return int(dataset)


def _lies_in(page: Any, tiff: Any) -> bool:
    return page is not None and page.parent is tiff


def _leading(shape: tuple[int, ...], key: Any) -> int:
    """How many axes count pages. The rest may be a page's shape with axes of length one added."""
    return next(count for count in range(len(shape)) if math.prod(shape[count:]) <= math.prod(key.shape))


def _planes(path: Path, tiff: Any, pages: _Pages) -> LazyArray:
    places, key, lock = pages.places, pages.key, threading.RLock()
    leading = max(_leading(pages.shape, key), int(pages.labels[0] == "T" and len(pages.shape) > len(key.shape)))
    if isinstance(places, int):
        return raw_planes(path, places, pages.shape, np.dtype(key.dtype).newbyteorder(tiff.byteorder), leading)
    if key.compression != 1 and key.compression not in tifffile.TIFF.DECOMPRESSORS:
        raise InputError(f"its compression {key.compression!r} cannot be decoded; save it again without, or with zlib")

    def load(number: int) -> Array:
        try:
            with lock:
                page = places[number]
                # The other files of a set are closed between reads, since there may be thousands.
                is_closed = page.parent.filehandle.closed
                page.parent.filehandle.open()
                try:
                    return page.asarray(maxworkers=1).reshape(pages.shape[leading:])
                finally:
                    if is_closed:
                        page.parent.filehandle.close()
        except Exception as error:
            raise UnreadableFrameError(f"{path.name}: page {number} is missing or damaged ({error})") from error

    return LazyArray(pages.shape, key.dtype, load, leading)


def _as_shown(stored: LazyArray, pages: _Pages, is_imagej: bool) -> tuple[LazyArray, str]:
    """With its palette and orientation applied. ImageJ's palettes only colour the measured values."""
    key, labels = pages.key, pages.labels
    changes: list[Callable[[Array], Array]] = []
    if key.photometric == tifffile.PHOTOMETRIC.PALETTE and not is_imagej and labels.endswith("YX"):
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
        changes.append(upright(*map(bool, turn)))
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


def _files_of(path: Path, tiff: Any) -> tuple[Path, ...]:
    """Those of a set, whether or not this series uses them."""
    files = (
        {Path(page.parent.filehandle.path) for series in tiff.series if series.is_multifile for page in series if page}
        if tiff.is_ome or tiff.is_mmstack
        else set()
    )
    if tiff.is_ome:
        named = (element.get("FileName") or element.get("MetadataFile") for element in _ome(tiff).iter())
        files |= {path.parent / name for name in named if name}
    return tuple(sorted(file.absolute() for file in files))


def _ome(tiff: Any) -> ElementTree.Element:
    try:
        return ElementTree.fromstring(tiff.ome_metadata)
    except ElementTree.ParseError:
        return ElementTree.Element("OME")


def _calibration(tiff: Any, page: Any) -> Info:
    if tiff.is_ome and (pixels := _ome(tiff).find(".//{*}Pixels")) is not None:
        unit = unit_named(pixels.get("PhysicalSizeXUnit", "um"))
        z, y, x = (
            converted(pixels.get(f"PhysicalSize{a}"), pixels.get(f"PhysicalSize{a}Unit", "um"), unit) for a in "ZYX"
        )
        interval = in_seconds(pixels.get("TimeIncrement"), pixels.get("TimeIncrementUnit", "s"))
        if x or not _own(tiff):
            return Info(
                pixel_size=(y or x, x) if x else None, unit=unit if x or z else None, z_step=z, interval=interval
            )
    told = _own(tiff) or tiff.imagej_metadata or (tiff.shaped_metadata or [{}])[0]
    interval, (per_x, per_y) = in_seconds(told.get("finterval"), told.get("tunit", "s")), page.resolution
    if per_x and per_y and told.get("unit"):
        unit = unit_named(told["unit"])
        size = converted(1 / per_y, told.get("yunit", unit), unit) or 1 / per_y, 1 / per_x
        z_step = converted(told.get("spacing"), told.get("zunit", unit), unit)
        return Info(pixel_size=size, unit=unit, z_step=z_step, interval=interval)
    # Inches are left out: they are nearly always a screen's 72 or 96 dots.
    if per_x and per_y and page.resolutionunit == tifffile.RESUNIT.CENTIMETER:
        return Info(pixel_size=(1e4 / per_y, 1e4 / per_x), unit="um", interval=interval)
    return Info(interval=interval)


def _own(tiff: Any) -> dict[str, Any]:
    try:
        return dict(json.loads(tiff.pages.first.tags.valueof(OWN_TAG))["napari_turbulence"])
    except (TypeError, ValueError, KeyError):
        return {}


def tiff_record(path: Path) -> str | None:
    """The first release kept it in the description."""
    with tifffile.TiffFile(path) as tiff:
        record = _own(tiff).get("record") or (tiff.shaped_metadata or [{}])[0].get("napari_turbulence")
    return json.dumps(record) if record else None
