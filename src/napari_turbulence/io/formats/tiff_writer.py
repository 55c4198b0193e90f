"""Write TIFF as an ImageJ hyperstack or as OME-TIFF, both of which Fiji opens with their axes and scales."""

import html
import json
import math
import re
from collections.abc import Iterable
from typing import Any, BinaryIO
from xml.etree import ElementTree

import numpy as np
import tifffile

from ...numerics.images import Array
from ...stacks.info import Info
from .tiff_tags import PRIVATE_TAG
from .units import convert_length, normalize_unit

# A classic TIFF is limited to 4 GiB. This leaves room for its tags.
_MAX_CLASSIC_TIFF_PIXEL_BYTES = 2**32 - 2**28


def write_tiff(
    file: BinaryIO,
    data: Array | Iterable[Array],
    shape: tuple[int, ...],
    dtype: Any,
    axes: str,
    info: Info,
    record: str | None,
    axes_are_reliable: bool = True,
    as_ome: bool = False,
) -> None:
    """Write an uncompressed TIFF.

    Parameters
    ----------
    file : binary file
        The output.
    data : ndarray or iterable of ndarray
        The whole array, or its pages in C order.
    shape, dtype, axes
        Of the whole array, with the axes in the order ``[T][Z][C]YX[S]``.
    info : Info
        Provides the scales and the channel names.
    record : str or None
        The processing record, as JSON.
    axes_are_reliable : bool
        False if `axes` is a guess. The reader is then free to take a single stack axis for time.
    as_ome : bool
        Whether to write OME-TIFF. RGB data and BigTIFF always are, because ImageJ's format supports neither RGB of
        more than 8 bits nor files over 4 GiB.
    """
    is_bigtiff = math.prod(shape) * np.dtype(dtype).itemsize > _MAX_CLASSIC_TIFF_PIXEL_BYTES
    is_rgb = axes.endswith("S")
    is_ome = as_ome or is_bigtiff or is_rgb
    scales = _imagej_scales(info, axes)
    channel_count = shape[axes.index("C")] if "C" in axes else 1
    channel_names = info.channels if len(info.channels) == channel_count else ()

    if is_ome:
        metadata = _ome_metadata(scales, info.pixel_size, channel_names)
    else:
        metadata = _imagej_metadata(scales, channel_names, page_count=math.prod(shape[:-2]))

    private = dict(scales)
    if channel_names:
        private["channels"] = channel_names
    if axes_are_reliable:
        private["axes"] = axes
    if record:
        private["record"] = json.loads(record)

    resolution = None
    if info.pixel_size:
        pixel_height, pixel_width = info.pixel_size
        resolution = (1 / pixel_width, 1 / pixel_height)
    tifffile.imwrite(
        file,
        data,
        shape=shape,
        dtype=dtype,
        bigtiff=is_bigtiff,
        imagej=not is_ome,
        ome=is_ome,
        photometric="rgb" if is_rgb else "minisblack",
        metadata={"axes": axes, **metadata},
        resolution=resolution,
        resolutionunit="NONE",
        # An ASCII tag, on the first page only.
        extratags=[(PRIVATE_TAG, "s", 0, json.dumps({"napari_turbulence": private}), True)],
    )


def _imagej_scales(info: Info, axes: str) -> dict[str, Any]:
    """Return the unit, the z step and the frame interval under ImageJ's keys, as far as they apply."""
    scales: dict[str, Any] = {}
    # ImageJ's description allows only printable ASCII.
    unit = re.sub(r"[^ -~]", "", normalize_unit(info.unit or "pixel"))
    if unit and (info.pixel_size or info.z_step):
        scales["unit"] = unit
    if "Z" in axes and info.z_step:
        scales["spacing"] = info.z_step
    if "T" in axes and info.interval:
        scales["finterval"] = info.interval
    return scales


def _imagej_metadata(scales: dict[str, Any], channel_names: tuple[str, ...], page_count: int) -> dict[str, Any]:
    if not channel_names:
        return scales
    # ImageJ has no channel names, only a label for each page.
    return {**scales, "Labels": list(channel_names) * (page_count // len(channel_names))}


def _ome_metadata(
    scales: dict[str, Any], pixel_size: tuple[float, float] | None, channel_names: tuple[str, ...]
) -> dict[str, Any]:
    metadata: dict[str, Any] = {}
    pixel_height, pixel_width = pixel_size or (None, None)
    for axis, size in (("Z", scales.get("spacing")), ("Y", pixel_height), ("X", pixel_width)):
        if micrometres := convert_length(size, scales.get("unit"), "um"):
            metadata[f"PhysicalSize{axis}"] = micrometres
    if "finterval" in scales:
        metadata["TimeIncrement"] = scales["finterval"]
    if channel_names:
        metadata["Channel"] = {"Name": [_escape_channel_name(name) for name in channel_names]}
    return metadata


def _escape_channel_name(name: str) -> str:
    """Prepare a name for OME-XML. Versions of tifffile differ in what they escape, and some cannot write a quote."""
    printable = "".join(filter(str.isprintable, name))
    for candidate in (printable, html.escape(printable)):
        if printable in _round_trip_names(candidate):
            return candidate
    return re.sub(r'["<>&]', "'", printable)


def _round_trip_names(channel_name: str) -> list[str | None]:
    """Have tifffile write OME-XML with this channel name, and return the Name attributes that a parser finds."""
    xml = tifffile.OmeXml()
    xml.addimage("u1", (1, 1), (1,) * 6, Channel={"Name": channel_name})
    try:
        return [element.get("Name") for element in ElementTree.fromstring(xml.tostring()).iter()]
    except ElementTree.ParseError:
        return []
