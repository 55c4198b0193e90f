"""ScanImage's TIFFs, whose pages run through channels, repeats, planes and volumes."""

import math
import re
from typing import Any, NamedTuple

import numpy as np

from ...base.errors import InputError
from ...numerics.images import Array

# Today's names for the settings of ScanImage 4 and 5.0.
_RENAMED = {
    "channelsSave": "hChannels.channelSave",
    "stackNumSlices": "hStackManager.numSlices",
    "acqNumFrames": "hStackManager.framesPerSlice",
    "acqNumAveragedFrames": "hScan2D.logAverageFactor",
    "loggingFramesPerFile": "hScan2D.logFramesPerFile",
    "fastZEnable": "hFastZ.enable",
    "fastZDiscardFlybackFrames": "hFastZ.discardFlybackFrames",
    "fastZNumDiscardFrames": "hFastZ.numDiscardFlybackFrames",
    "scanFrameRate": "hRoiManager.scanFrameRate",
}


class Scan(NamedTuple):
    #: (T, Z, C): the number of each page.
    pages: Array
    interval: float | None
    z_step: float | None
    notes: tuple[str, ...]


def scan_of(tiff: Any) -> Scan | None:
    """None for another program's file."""
    if not (settings := _settings(tiff)):
        return None

    def number(*keys: str, default: float = 1) -> float:
        values = (settings[key] for key in keys if isinstance(settings.get(key), int | float))
        return next((value for value in values if math.isfinite(value)), default)

    saved = settings.get("hChannels.channelSave")
    channels = int(number("acq.numberOfChannelsSave")) if saved is None else np.size(saved)
    is_stack = settings.get("hStackManager.enable", True)
    planes = (
        int(number("hStackManager.actualNumSlices", "hStackManager.numSlices", "acq.numberOfZSlices"))
        if is_stack
        else 1
    )
    averaged, planes = max(number("hScan2D.logAverageFactor"), 1), max(planes, 1)
    asked = number("hStackManager.framesPerSlice", "acq.numberOfFrames", default=0) // averaged
    repeats, flyback = max(int(asked), 1) if planes > 1 else 1, 0
    if planes > 1:
        volume = number("hStackManager.numFramesPerVolume", default=0)
        flyback = int(number("hStackManager.numFramesPerVolumeWithFlyback", default=volume) - volume)
        if not volume and settings.get("hFastZ.enable") and settings.get("hFastZ.discardFlybackFrames"):
            flyback = int(number("hFastZ.numDiscardFlybackFrames", default=0))
    cycle, count = planes * repeats + flyback, _whole_pages(tiff) // channels
    # A later file of a recording may begin within a volume.
    counter = re.search(r"(?:frameNumbers|Frame Number) = +(\d+)", tiff.pages.first.description)
    skipped = -(int(counter[1]) - 1) % cycle if counter and averaged == 1 else 0
    volumes = (count - skipped + flyback) // cycle
    if volumes < 1:
        raise InputError(f"its {count} frames do not hold one whole volume of {planes} planes")
    volume_at, repeat, plane, channel = np.ogrid[:volumes, :repeats, :planes, :channels]
    pages = (skipped + volume_at * cycle + plane * repeats + repeat) * channels + channel
    left = _whole_pages(tiff) - min((skipped + volumes * cycle) * channels, _whole_pages(tiff)) + skipped * channels
    notes = [f"Left out {left} page{'s' * (left > 1)} of an unfinished frame or volume."] * bool(left)
    if planes == 1 and volumes < min(asked, number("hScan2D.logFramesPerFile", default=asked)):
        notes.append(f"The recording stopped after {volumes} of {asked:.0f} frames.")
    rate, depths = number("hRoiManager.scanFrameRate", default=0), np.unique(settings.get("hStackManager.zs", 0))
    period = 1 / rate if rate else number("scanFramePeriod", default=0)
    interval = averaged * (cycle if repeats == 1 else 1) * period or None
    z_step = float(np.median(np.diff(depths))) if len(depths) > 1 else None
    return Scan(pages.reshape(-1, planes, channels), interval, z_step, tuple(notes))


def _settings(tiff: Any) -> dict[str, Any]:
    """From the file's head, or before 2016 from the first page's description."""
    from tifffile import matlabstr2py

    if not tiff.is_scanimage or tiff.is_imagej or tiff.is_ome:
        return {}
    settings = (tiff.scanimage_metadata or {}).get("FrameData")
    if not settings:
        lines = re.findall(r"^([\w.]+) ?= ?(.+?)\s*$", tiff.pages.first.description.replace("\r", "\n"), re.MULTILINE)
        wanted = ("Channels", "Stack", "FastZ", "Rate", "Average", "numberOf", "scanFramePeriod", *_RENAMED)
        settings = {key: matlabstr2py(value) for key, value in lines if any(word in key for word in wanted)}
    bare = {re.sub(r"^(scanimage\.)?(SI\d*|state)\.", "", key): value for key, value in settings.items()}
    return {_RENAMED.get(key, key): value for key, value in bare.items()}


def _whole_pages(tiff: Any) -> int:
    count = len(tiff.pages)
    while count and (last := tiff.pages[count - 1]).dataoffsets[-1] + last.databytecounts[-1] > tiff.filehandle.size:
        count -= 1
    return count
