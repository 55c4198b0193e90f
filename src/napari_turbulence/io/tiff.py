"""TIFF, OME-TIFF and ImageJ hyperstacks."""

import json
import logging
import math
import threading
import weakref
from collections.abc import Iterable
from pathlib import Path
from typing import Any, BinaryIO
from xml.etree import ElementTree

import numpy as np
import tifffile

from ..base.errors import InputError, UnreadableFrameError
from ..numerics.images import Array
from ..stacks.capture import Info, check_limits
from ..stacks.lazy import LazyArray
from .raw import Opened, raw_planes

_RECORD = "napari_turbulence"

# Damage is reported as a refusal or as dropped frames; without a handler, logging would also print it.
logging.getLogger("tifffile").addHandler(logging.NullHandler())


def open_tiff(path: Path) -> Opened:
    tiff = tifffile.TiffFile(path)
    try:
        opened = _open(path, tiff)
    except BaseException:
        tiff.close()
        raise
    weakref.finalize(opened.array, tiff.close)
    return opened


def _open(path: Path, tiff: Any) -> Opened:
    if not tiff.series:
        raise InputError("it holds no picture")
    series = max(tiff.series, key=lambda series: series.size)
    shape, labels, pages = tuple(series.shape), series.axes, series
    page_shape = tuple(series.keyframe.shape)
    alike = [other for other in tiff.series if tuple(other.shape) == shape]
    notes: tuple[str, ...] = ()
    if len(alike) > 1 and shape == page_shape:
        # Frames appended one at a time each make a series of their own.
        shape, labels, pages = (len(alike), *shape), "T" + labels, [other.keyframe for other in alike]
    elif len(alike) > 1:
        notes = (f"It holds {len(alike)} series; using the first.",)
    if shape == page_shape and labels == "SYX":
        # Three or four grey frames, which writers label as planar RGB when not told otherwise.
        labels = "QYX"
    leading = len(shape) - len(page_shape)
    check_limits(1, shape[labels.index("Y")], shape[labels.index("X")])
    pixel_size, unit = _pixel_size(tiff, series.keyframe)
    info = Info(pixel_size=pixel_size, unit=unit, notes=notes)
    if pages is series and series.dataoffset is not None:
        stored = np.dtype(series.dtype).newbyteorder(tiff.byteorder)
        return Opened(raw_planes(path, series.dataoffset, shape, stored, leading), labels, info)
    lock = threading.Lock()

    def load(number: int) -> Array:
        try:
            with lock:
                return _decoded(path, pages[number]).reshape(page_shape)
        except InputError:
            raise
        except Exception as error:
            raise UnreadableFrameError(f"{path.name}: page {number} is damaged ({error})") from error

    return Opened(LazyArray(shape, series.dtype, load, leading), labels, info)


def _decoded(path: Path, page: Any) -> Array:
    if page.keyframe.compression in tifffile.TIFF.DECOMPRESSORS:
        return page.asarray()
    # tifffile alone lacks LZW and JPEG, which OpenCV's libtiff has.
    import cv2

    done, planes = cv2.imreadmulti(str(path), page.index, 1, flags=cv2.IMREAD_UNCHANGED)
    if not done:
        raise InputError(f"{path.name}: its compression needs the imagecodecs package; pip install imagecodecs")
    return planes[0] if planes[0].ndim == 2 else planes[0][..., [2, 1, 0, 3][: planes[0].shape[2]]]


def _pixel_size(tiff: Any, page: Any) -> tuple[tuple[float, float] | None, str | None]:
    if tiff.is_ome:
        pixels = ElementTree.fromstring(tiff.ome_metadata).find(".//{*}Pixels")
        if pixels is not None and (x := pixels.get("PhysicalSizeX")) and float(x) > 0:
            size = float(pixels.get("PhysicalSizeY", x)), float(x)
            return size, pixels.get("PhysicalSizeXUnit", "\N{MICRO SIGN}m")
    described = tiff.imagej_metadata or (tiff.shaped_metadata or [{}])[0]
    per_x, per_y = page.resolution
    if not per_x or not per_y:
        return None, None
    if unit := described.get("unit"):
        return (1 / per_y, 1 / per_x), {"micron": "um", "\\u00B5m": "um"}.get(unit, unit)
    # Inches are left out: they are nearly always a screen's 72 or 96 dots.
    if page.resolutionunit == tifffile.RESUNIT.CENTIMETER:
        return (1e4 / per_y, 1e4 / per_x), "um"
    return None, None


def write_tiff(
    file: BinaryIO,
    data: Array | Iterable[Array],
    shape: tuple[int, ...],
    dtype: Any,
    axes: str,
    info: Info,
    record: str | None,
) -> None:
    """Uncompressed, with explicit axes. `data` may yield its planes one at a time."""
    metadata: dict[str, Any] = {"axes": axes}
    calibration: dict[str, Any] = {}
    if info.pixel_size:
        metadata["unit"] = info.unit or "pixel"
        microns = info.unit in ("um", "\N{MICRO SIGN}m", "micrometer")
        calibration = {"resolution": [(1e4 if microns else 1) / size for size in info.pixel_size[::-1]]}
        calibration["resolutionunit"] = "CENTIMETER" if microns else "NONE"
        if microns:
            del metadata["unit"]
    if record:
        metadata[_RECORD] = json.loads(record)
    tifffile.imwrite(
        file,
        data,
        shape=shape,
        dtype=dtype,
        bigtiff=math.prod(shape) * np.dtype(dtype).itemsize > 2**32 - 2**26,
        photometric="rgb" if axes.endswith("S") else "minisblack",
        metadata=metadata,
        **calibration,
    )


def tiff_record(path: Path) -> str | None:
    with tifffile.TiffFile(path) as tiff:
        record = (tiff.shaped_metadata or [{}])[0].get(_RECORD)
    return json.dumps(record) if record else None
