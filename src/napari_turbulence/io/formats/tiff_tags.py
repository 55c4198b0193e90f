"""Read a TIFF's metadata: physical scales, channel names, references to other files, and the processing record.

Throughout, `tiff` is an open `tifffile.TiffFile`.
"""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import tifffile

from ...stacks.info import Info
from .units import convert_length, normalize_unit, to_seconds

#: The private TIFF tag in which this package stores axes, scales and the processing record, as JSON.
PRIVATE_TAG = 65000
# Resolutions in pixels per centimetre that mean "uncalibrated": 1, and the 72, 96 and 300 dpi of screens and printers.
_PLACEHOLDER_RESOLUTIONS = (1, 28, 38, 118)
_MICROMETRES_PER_CENTIMETRE = 1e4


def read_metadata(tiff: Any, keyframe: Any, series_index: int) -> Info:
    """Read the scales and channel names of the series whose first page is `keyframe`."""
    ome_pixels = _find_ome_pixels(tiff, keyframe, series_index) if tiff.is_ome else None
    notes: tuple[str, ...] = ()
    # "cf" is the code of ImageJ's calibration function.
    if "cf" in (tiff.imagej_metadata or {}) and not is_imagej_signed(tiff):
        notes = ("The stored values are used, without ImageJ's intensity calibration.",)
    scales = _read_scales(tiff, keyframe, ome_pixels)
    return replace(scales, channels=_read_channel_names(tiff, ome_pixels), notes=notes)


def list_referenced_files(path: Path, tiff: Any) -> tuple[Path, ...]:
    """List all files of a multi-file OME-TIFF or Micro-Manager set, whichever series they belong to."""
    files: set[Path] = set()
    if tiff.is_ome or tiff.is_mmstack:
        for series in tiff.series:
            if series.is_multifile:
                files.update(Path(page.parent.filehandle.path) for page in series if page)
    if tiff.is_ome:
        for element in _parse_ome_xml(tiff).iter():
            if name := element.get("FileName") or element.get("MetadataFile"):
                files.add(path.parent / name)
    return tuple(sorted(file.absolute() for file in files))


def is_imagej_signed(tiff: Any) -> bool:
    """Detect ImageJ's signed 16-bit data, which is stored plus 32768 with a linear calibration that undoes that."""
    description = tiff.imagej_metadata or {}
    function, offset, slope = (description.get(key) for key in ("cf", "c0", "c1"))
    return (function, offset, slope) == (0, -(2**15), 1) and tiff.pages.first.dtype == "u2"


def read_private_tag(tiff: Any) -> dict[str, Any]:
    """Return the content of `PRIVATE_TAG`, which is empty for another program's file."""
    try:
        return dict(json.loads(tiff.pages.first.tags.valueof(PRIVATE_TAG))["napari_turbulence"])
    except (TypeError, ValueError, KeyError):
        return {}


def read_tiff_record(path: Path) -> str | None:
    """Return the processing record of a saved result as JSON, or None if the file has none."""
    with tifffile.TiffFile(path) as tiff:
        return find_record(tiff)


def find_record(tiff: Any) -> str | None:
    """Like `read_tiff_record`, for an open file."""
    record = read_private_tag(tiff).get("record")
    # The first release stored it in the image description.
    if not record and "napari_turbulence" in tiff.pages.first.description:
        record = _shaped_description(tiff).get("napari_turbulence")
    return json.dumps(record) if record else None


def _shaped_description(tiff: Any) -> dict[str, Any]:
    """Return the JSON image description that tifffile writes by default."""
    return tiff.shaped_metadata[0] if tiff.shaped_metadata else {}


def _parse_ome_xml(tiff: Any) -> Element:
    try:
        return ElementTree.fromstring(tiff.ome_metadata)
    except ElementTree.ParseError:
        return Element("OME")


def _find_ome_pixels(tiff: Any, keyframe: Any, series_index: int) -> Element | None:
    """Find the Pixels element of a series: by index or, if some OME images have no series, by frame size."""
    elements = _parse_ome_xml(tiff).findall(".//{*}Pixels")
    if len(elements) == len(tiff.series):
        return elements[series_index]
    size = str(keyframe.imagelength), str(keyframe.imagewidth)
    return next((pixels for pixels in elements if (pixels.get("SizeY"), pixels.get("SizeX")) == size), None)


def _read_channel_names(tiff: Any, ome_pixels: Element | None) -> tuple[str, ...]:
    ome_channels = [] if ome_pixels is None else ome_pixels.findall("{*}Channel")
    ome_names = [channel.get("Name", "") for channel in ome_channels]
    micromanager_names = (tiff.micromanager_metadata or {}).get("Summary", {}).get("ChNames")
    names = read_private_tag(tiff).get("channels") or ome_names or micromanager_names or ()
    return tuple(map(str, names))


def _read_scales(tiff: Any, keyframe: Any, ome_pixels: Element | None) -> Info:
    private = read_private_tag(tiff)
    if ome_pixels is not None:
        scales = _scales_from_ome(ome_pixels)
        # This package writes only metric lengths to OME-XML. Any other unit is in the private tag alone.
        if scales.pixel_size or not private:
            return scales
    return _scales_from_resolution(keyframe, private or tiff.imagej_metadata or _shaped_description(tiff))


def _scales_from_ome(pixels: Element) -> Info:
    unit = normalize_unit(pixels.get("PhysicalSizeXUnit", "um"))

    def physical_size(axis: str) -> float | None:
        return convert_length(pixels.get(f"PhysicalSize{axis}"), pixels.get(f"PhysicalSize{axis}Unit", "um"), unit)

    z, y, x = map(physical_size, "ZYX")
    return Info(
        pixel_size=(y or x, x) if x else None,
        unit=unit if x or z else None,
        z_step=z,
        interval=to_seconds(pixels.get("TimeIncrement"), pixels.get("TimeIncrementUnit", "s")),
    )


def _scales_from_resolution(keyframe: Any, description: dict[str, Any]) -> Info:
    """Combine the resolution tags, in pixels per unit, with a description that uses ImageJ's keys."""
    interval = to_seconds(description.get("finterval"), description.get("tunit", "s"))
    x_resolution, y_resolution = keyframe.resolution
    if not (x_resolution and y_resolution):
        return Info(interval=interval)

    if description.get("unit"):
        unit = normalize_unit(description["unit"])
        pixel_height = convert_length(1 / y_resolution, description.get("yunit", unit), unit) or 1 / y_resolution
        z_step = convert_length(description.get("spacing"), description.get("zunit", unit), unit)
        return Info(pixel_size=(pixel_height, 1 / x_resolution), unit=unit, z_step=z_step, interval=interval)

    # Resolutions per inch are ignored, since they are nearly always a screen's 72 or 96 dpi.
    is_metric = keyframe.resolutionunit == tifffile.RESUNIT.CENTIMETER
    if is_metric and round(x_resolution) not in _PLACEHOLDER_RESOLUTIONS:
        pixel_size = (_MICROMETRES_PER_CENTIMETRE / y_resolution, _MICROMETRES_PER_CENTIMETRE / x_resolution)
        return Info(pixel_size=pixel_size, unit="um", interval=interval)
    return Info(interval=interval)
