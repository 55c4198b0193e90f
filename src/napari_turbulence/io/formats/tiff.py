"""Read TIFF with tifffile: plain, OME-TIFF, ImageJ hyperstacks, Micro-Manager and ScanImage.

`tiff_layout` selects and orders the pages, `tiff_tags` reads the metadata, and `tiff_pixels` converts stored values
to intensities. `tiff_writer` writes TIFF.
"""

import logging
import math
import threading
import weakref
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ...base.errors import InputError, UnreadableFrameError
from ...numerics.images import Array
from ...stacks.capture import check_limits
from ...stacks.lazy import LazyArray
from ..read_errors import translate_read_errors
from ..stamps import ChangeDetector
from .interface import ReadOptions, StoredArray, close_on_error
from .raw import open_raw_planes
from .scanimage import ScanLayout, read_scan_layout
from .tiff_layout import PageLayout, count_stack_axes, layout_from_scan, layout_from_series
from .tiff_pixels import interpret_pixels
from .tiff_tags import find_record, list_referenced_files, read_metadata, read_private_tag
from .units import convert_length

# tifffile extrapolates the page offsets of an old ScanImage file, and misses the last page. Below this size the pages
# can be listed normally instead.
_MIN_EXTRAPOLATED_FILE_BYTES = 2**31

# Damage is reported as an error or as dropped frames. Without a handler, logging would also print it.
logging.getLogger("tifffile").addHandler(logging.NullHandler())


def open_tiff(path: Path, options: ReadOptions) -> StoredArray:
    """Open the largest series of a TIFF file, or the series or stage position that `options` names."""
    format_flags: dict[str, bool] = {}
    if options.single_file:
        format_flags.update(is_ome=False, is_mmstack=False)
    if path.stat().st_size < _MIN_EXTRAPOLATED_FILE_BYTES:
        format_flags.update(is_scanimage=False)
    with close_on_error(tifffile.TiffFile(path, **format_flags)) as tiff:
        # The flag was cleared only for listing the pages.
        tiff.is_scanimage = bool(tiff.pages) and tiff.pages.first.is_scanimage
        stored = _open_series(path, tiff, options)
    weakref.finalize(stored.array, tiff.close)
    return stored


def _open_series(path: Path, tiff: Any, options: ReadOptions) -> StoredArray:
    if not len(tiff.pages):
        raise InputError("it contains no image")
    check_limits(1, tiff.pages.first.imagelength, tiff.pages.first.imagewidth)
    scan = _read_applicable_scan(tiff, options.axes)
    layout = layout_from_scan(tiff, scan) if scan else layout_from_series(tiff, options)

    info = read_metadata(tiff, layout.keyframe, layout.series_index)
    info = replace(info, notes=layout.notes + info.notes, files=list_referenced_files(path, tiff))
    info = replace(info, _datasets=layout.datasets, _record=find_record(tiff))
    if scan:
        info = replace(info, interval=scan.interval, z_step=convert_length(scan.z_step, "um", info.unit))

    pages = _open_pages(path, tiff, layout, ChangeDetector(info.files))
    array, axes = interpret_pixels(pages, layout.axes, layout.keyframe, tiff)
    axes_are_reliable = scan is not None or read_private_tag(tiff).get("axes") == axes
    return StoredArray(array, axes, info, axes_are_reliable)


def _read_applicable_scan(tiff: Any, user_axes: str | None) -> ScanLayout | None:
    """Return ScanImage's layout, unless the user names another number of axes. Those refer to the plain series."""
    scan = read_scan_layout(tiff)
    if scan is None or not user_axes:
        return scan
    scan_ndim = 2 + sum(size > 1 for size in scan.page_numbers.shape)
    return scan if len(user_axes) == scan_ndim else None


def _open_pages(path: Path, tiff: Any, layout: PageLayout, change_detector: ChangeDetector) -> LazyArray:
    """Return the stored values of the pages of `layout`."""
    keyframe, pages = layout.keyframe, layout.pages
    stack_ndim = count_stack_axes(layout.shape, keyframe)
    if layout.axes[0] == "T" and len(layout.shape) > len(keyframe.shape):
        # Time indexes pages even if its length is one.
        stack_ndim = max(stack_ndim, 1)
    if layout.data_offset is not None:
        dtype = np.dtype(keyframe.dtype).newbyteorder(tiff.byteorder)
        return open_raw_planes(path, layout.data_offset, layout.shape, dtype, stack_ndim)

    compression = keyframe.compression
    if compression != tifffile.COMPRESSION.NONE and compression not in tifffile.TIFF.DECOMPRESSORS:
        raise InputError(f"its compression {compression!r} cannot be decoded; save it uncompressed, or with zlib")
    page_shape = layout.shape[stack_ndim:]
    lock = threading.RLock()

    def load(index: int) -> Array:
        message = f"{path.name}: page {index} is missing or damaged"
        with lock, translate_read_errors(message):
            page = pages[index] if index < len(pages) else None
            if page is None:
                raise UnreadableFrameError(message)
            change_detector.check(Path(page.parent.filehandle.path))
            values = _decode_page(page)
        if values.size != math.prod(page_shape):
            raise UnreadableFrameError(message)
        return values.reshape(page_shape)

    return LazyArray(layout.shape, keyframe.dtype, load, stack_ndim)


def _decode_page(page: Any) -> Array:
    # The other files of a multi-file set stay closed between reads, since there may be thousands.
    handle = page.parent.filehandle
    was_closed = handle.closed
    handle.open()
    try:
        return page.asarray(maxworkers=1)
    finally:
        if was_closed:
            handle.close()
