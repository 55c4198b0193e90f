"""Find the page order of a ScanImage TIFF from its acquisition settings.

From fastest to slowest, the pages run through channels, repeated frames of one z plane (slice), z planes and volumes.
A volume may be followed by flyback frames, recorded while the focus returns. The page counts come from the file
itself, because tifffile's series ignores the slices and can claim more pages than exist.
"""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from tifffile import matlabstr2py

from ...base.errors import InputError
from ...numerics.images import Array

# The current names of the settings of ScanImage 4 and 5.0.
_CURRENT_NAMES = {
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
# Of the settings in a page's description, only those whose names contain one of these are parsed.
_RELEVANT_WORDS = ("Channels", "Stack", "FastZ", "Rate", "Average", "numberOf", "scanFramePeriod", *_CURRENT_NAMES)

_Settings = dict[str, Any]


@dataclass(frozen=True, eq=False)
class ScanLayout:
    """The layout and the scales of a ScanImage recording.

    Attributes
    ----------
    page_numbers : ndarray of int, shape (T, Z, C)
        The TIFF page of each plane. Repeated frames of a slice count as time points.
    interval : float or None
        The time between time points, in seconds.
    z_step : float or None
        The distance between slices, in micrometres.
    notes : tuple of str
        What is incomplete.
    """

    page_numbers: Array
    interval: float | None
    z_step: float | None
    notes: tuple[str, ...]


@dataclass(frozen=True)
class _Acquisition:
    """The settings that determine the page order. A frame consists of one page per channel."""

    channel_count: int
    slice_count: int
    #: Scanned frames that are averaged into each saved frame.
    averaging: float
    #: Saved frames that were requested per slice, or 0 if unknown.
    requested_frames: float
    #: Consecutive frames of each slice within a volume.
    repeats: int
    flyback_frames: int

    @property
    def frames_per_volume(self) -> int:
        return self.slice_count * self.repeats + self.flyback_frames


def read_scan_layout(tiff: Any) -> ScanLayout | None:
    """Return the layout of the complete volumes in a `tifffile.TiffFile`, or None if it is not from ScanImage."""
    settings = _read_settings(tiff)
    if not settings:
        return None
    acquisition = _parse_acquisition(settings)
    channel_count, slice_count, repeats = acquisition.channel_count, acquisition.slice_count, acquisition.repeats
    page_count = _count_complete_pages(tiff)
    frame_count = page_count // channel_count
    first_frame = _find_first_volume_start(tiff, acquisition)
    # The last volume is complete without its flyback frames.
    volume_count = (frame_count - first_frame + acquisition.flyback_frames) // acquisition.frames_per_volume
    if volume_count < 1:
        raise InputError(f"its {frame_count} frames do not contain one complete volume of {slice_count} planes")

    volume, repeat, z, channel = np.ogrid[:volume_count, :repeats, :slice_count, :channel_count]
    frame_numbers = first_frame + volume * acquisition.frames_per_volume + z * repeats + repeat
    page_numbers = (frame_numbers * channel_count + channel).reshape(-1, slice_count, channel_count)

    notes = []
    end_page = (first_frame + volume_count * acquisition.frames_per_volume) * channel_count
    skipped_pages = first_frame * channel_count + max(page_count - end_page, 0)
    if skipped_pages:
        noun = "page" if skipped_pages == 1 else "pages"
        notes.append(f"Skipped {skipped_pages} {noun} of an incomplete frame or volume.")
    requested = acquisition.requested_frames
    frames_per_file = _get_number(settings, "hScan2D.logFramesPerFile", default=requested)
    if slice_count == 1 and volume_count < min(requested, frames_per_file):
        notes.append(f"The recording stopped after {volume_count} of {requested:.0f} frames.")
    return ScanLayout(page_numbers, _time_interval(settings, acquisition), _z_step(settings), tuple(notes))


def _read_settings(tiff: Any) -> _Settings:
    """Read the settings from the file's header or, in files from before 2016, from the first page's description."""
    if not tiff.is_scanimage or tiff.is_imagej or tiff.is_ome:
        return {}
    stored = (tiff.scanimage_metadata or {}).get("FrameData") or _parse_description(tiff.pages.first.description)
    settings = {}
    for key, value in stored.items():
        name = re.sub(r"^(scanimage\.)?(SI\d*|state)\.", "", key)
        settings[_CURRENT_NAMES.get(name, name)] = value
    return settings


def _parse_description(description: str) -> _Settings:
    """Parse lines of the form ``name = MATLAB literal``."""
    assignments = re.findall(r"^([\w.]+) ?= ?(.+?)\s*$", description.replace("\r", "\n"), re.MULTILINE)
    return {key: matlabstr2py(value) for key, value in assignments if any(word in key for word in _RELEVANT_WORDS)}


def _get_number(settings: _Settings, *keys: str, default: float = 1) -> float:
    """Return the value of the first of `keys` that is a finite number."""
    for key in keys:
        value = settings.get(key)
        if isinstance(value, int | float) and math.isfinite(value):
            return value
    return default


def _parse_acquisition(settings: _Settings) -> _Acquisition:
    # This is a channel's number, or a list of them.
    saved_channels = settings.get("hChannels.channelSave")
    if saved_channels is None:
        channel_count = int(_get_number(settings, "acq.numberOfChannelsSave"))
    else:
        channel_count = np.size(saved_channels)

    slice_count = 1
    if settings.get("hStackManager.enable", True):
        slices = _get_number(
            settings, "hStackManager.actualNumSlices", "hStackManager.numSlices", "acq.numberOfZSlices"
        )
        slice_count = max(int(slices), 1)
    averaging = max(_get_number(settings, "hScan2D.logAverageFactor"), 1)
    requested = _get_number(settings, "hStackManager.framesPerSlice", "acq.numberOfFrames", default=0) // averaging
    is_volumetric = slice_count > 1
    return _Acquisition(
        channel_count,
        slice_count,
        averaging,
        requested,
        repeats=max(int(requested), 1) if is_volumetric else 1,
        flyback_frames=_count_flyback_frames(settings) if is_volumetric else 0,
    )


def _count_flyback_frames(settings: _Settings) -> int:
    without_flyback = _get_number(settings, "hStackManager.numFramesPerVolume", default=0)
    if not without_flyback and settings.get("hFastZ.enable") and settings.get("hFastZ.discardFlybackFrames"):
        return int(_get_number(settings, "hFastZ.numDiscardFlybackFrames", default=0))
    with_flyback = _get_number(settings, "hStackManager.numFramesPerVolumeWithFlyback", default=without_flyback)
    return int(with_flyback - without_flyback)


def _count_complete_pages(tiff: Any) -> int:
    """Count the pages, less any at the end whose pixels are cut off."""
    for count in range(len(tiff.pages), 0, -1):
        last_page = tiff.pages[count - 1]
        if last_page.dataoffsets[-1] + last_page.databytecounts[-1] <= tiff.filehandle.size:
            return count
    return 0


def _find_first_volume_start(tiff: Any, acquisition: _Acquisition) -> int:
    """Return the first frame that starts a volume. A later file of a recording may begin partway through one."""
    counter = re.search(r"(?:frameNumbers|Frame Number) = +(\d+)", tiff.pages.first.description)
    if not counter or acquisition.averaging != 1:
        return 0
    earlier_frames = int(counter[1]) - 1
    return -earlier_frames % acquisition.frames_per_volume


def _time_interval(settings: _Settings, acquisition: _Acquisition) -> float | None:
    frame_rate = _get_number(settings, "hRoiManager.scanFrameRate", default=0)
    frame_period = 1 / frame_rate if frame_rate else _get_number(settings, "scanFramePeriod", default=0)
    frames_per_time_point = acquisition.frames_per_volume if acquisition.repeats == 1 else 1
    return acquisition.averaging * frames_per_time_point * frame_period or None


def _z_step(settings: _Settings) -> float | None:
    depths = np.unique(settings.get("hStackManager.zs", 0))
    return float(np.median(np.diff(depths))) if len(depths) > 1 else None
