"""What a TIFF says beside its pixels: scales, channel names, other files, and our own record."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import tifffile

from ...stacks.info import Info
from .units import convert_length, normalize_unit, to_seconds

#: A private tag for JSON with the axes and the record of what we wrote.
OWN_TAG = 65000
# Pixels per centimetre that stand for no calibration: 1, and the 72, 96 and 300 dots per inch of screens and printers.
_UNCALIBRATED = (1, 28, 38, 118)


def files_of(path: Path, tiff: Any) -> tuple[Path, ...]:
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


def is_signed_by_imagej(tiff: Any) -> bool:
    """It stores signed values plus 32768, with a calibration that takes that off again."""
    told = tiff.imagej_metadata or {}
    return [told.get(key) for key in ("cf", "c0", "c1")] == [0, -(2**15), 1] and tiff.pages.first.dtype == "u2"


def described(tiff: Any, page: Any, series: int) -> Info:
    """Of the series with this number, whose first page is `page`."""
    pixels = _pixels(tiff, page, series) if tiff.is_ome else None
    named = () if pixels is None else [channel.get("Name", "") for channel in pixels.findall("{*}Channel")]
    summary = (tiff.micromanager_metadata or {}).get("Summary", {})
    names = own_tag(tiff).get("channels") or named or summary.get("ChNames") or ()
    is_calibrated = "cf" in (tiff.imagej_metadata or {}) and not is_signed_by_imagej(tiff)
    notes = ("Its values are used as they are stored, without ImageJ's intensity calibration.",) * is_calibrated
    return replace(_scales(tiff, page, pixels), channels=tuple(map(str, names)), notes=notes)


def _pixels(tiff: Any, page: Any, series: int) -> ElementTree.Element | None:
    """OME's description of a series. Where some images have no series, it is found by its size."""
    every = _ome(tiff).findall(".//{*}Pixels")
    if len(every) == len(tiff.series):
        return every[series]
    size = str(page.imagelength), str(page.imagewidth)
    return next((pixels for pixels in every if (pixels.get("SizeY"), pixels.get("SizeX")) == size), None)


def _scales(tiff: Any, page: Any, pixels: ElementTree.Element | None) -> Info:
    if pixels is not None:
        unit = normalize_unit(pixels.get("PhysicalSizeXUnit", "um"))
        z, y, x = (
            convert_length(pixels.get(f"PhysicalSize{a}"), pixels.get(f"PhysicalSize{a}Unit", "um"), unit)
            for a in "ZYX"
        )
        interval = to_seconds(pixels.get("TimeIncrement"), pixels.get("TimeIncrementUnit", "s"))
        if x or not own_tag(tiff):
            return Info(
                pixel_size=(y or x, x) if x else None, unit=unit if x or z else None, z_step=z, interval=interval
            )
    told = own_tag(tiff) or tiff.imagej_metadata or (tiff.shaped_metadata or [{}])[0]
    interval, (per_x, per_y) = to_seconds(told.get("finterval"), told.get("tunit", "s")), page.resolution
    if per_x and per_y and told.get("unit"):
        unit = normalize_unit(told["unit"])
        size = convert_length(1 / per_y, told.get("yunit", unit), unit) or 1 / per_y, 1 / per_x
        z_step = convert_length(told.get("spacing"), told.get("zunit", unit), unit)
        return Info(pixel_size=size, unit=unit, z_step=z_step, interval=interval)
    # Inches are left out: they are nearly always a screen's 72 or 96 dots.
    is_metric = page.resolutionunit == tifffile.RESUNIT.CENTIMETER
    if per_x and per_y and is_metric and round(per_x) not in _UNCALIBRATED:
        return Info(pixel_size=(1e4 / per_y, 1e4 / per_x), unit="um", interval=interval)
    return Info(interval=interval)


def own_tag(tiff: Any) -> dict[str, Any]:
    try:
        return dict(json.loads(tiff.pages.first.tags.valueof(OWN_TAG))["napari_turbulence"])
    except (TypeError, ValueError, KeyError):
        return {}


def tiff_record(path: Path) -> str | None:
    """The first release kept it in the description."""
    with tifffile.TiffFile(path) as tiff:
        record = own_tag(tiff).get("record") or (tiff.shaped_metadata or [{}])[0].get("napari_turbulence")
    return json.dumps(record) if record else None
