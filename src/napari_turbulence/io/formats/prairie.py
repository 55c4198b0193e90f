"""Find the layout of a folder of TIFF files from Bruker's Prairie View.

The folder's XML file lists Sequence elements (cycles), their Frame elements, and one File per channel. In a z series,
each Sequence is one volume; otherwise all Frames are time points. Without the XML, the file names give the layout.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from ...base.errors import InputError
from ...stacks.info import Info
from ..folder import Page, SequenceLayout
from .interface import truncation_notes

_FILE_NAME = re.compile(
    r"(?P<prefix>.*)_Cycle(?P<cycle>\d+)_Ch(?P<channel>\d+)_(?P<frame>\d+)\.ome\.tif", re.IGNORECASE
)

#: The pages of one cycle, indexed as ``[frame][channel]``.
_Cycle = list[list[Page]]


def is_prairie(files: Sequence[Path]) -> bool:
    """Return whether all `files` are named as Prairie View names them."""
    return all(_FILE_NAME.fullmatch(file.name) for file in files)


def layout_from_prairie(files: Sequence[Path], axes: str | None, count_pages: Callable[[Path], int]) -> SequenceLayout:
    """Arrange Prairie View's files by time, z plane and channel.

    Parameters
    ----------
    files : sequence of Path
        Files for which `is_prairie` holds. Only these are used, since the user may have selected one channel.
    axes : str or None
        The user's axes. If there is no XML file, they tell whether cycles are volumes.
    count_pages : callable
        Returns the number of pages in a file.
    """
    folder = files[0].parent
    for stem in (folder.absolute().name, _parse_name(files[0])["prefix"]):
        xml_path = folder / f"{stem}.xml"
        if xml_path.is_file():
            return _layout_from_xml(xml_path, set(files))

    cycles = _group_by_name(files, count_pages)
    if len(cycles) > 1 and len(cycles[0]) > 1 and not axes:
        raise InputError(
            "without Prairie View's XML file, its cycles may be volumes or consecutive time series; "
            "put that file back, or name the axes, such as TZYX or TYX"
        )
    return _layout_from_cycles(cycles, "Z" in (axes or "").upper(), Info())


def _parse_name(file: Path) -> re.Match[str]:
    match = _FILE_NAME.fullmatch(file.name)
    assert match
    return match


def _group_by_name(files: Sequence[Path], count_pages: Callable[[Path], int]) -> list[_Cycle]:
    """There is either one single-page file per frame and channel, or one multi-page file per channel."""
    is_multipage = count_pages(files[0]) > 1
    cycles: dict[int, dict[tuple[int, int], list[Page]]] = defaultdict(lambda: defaultdict(list))
    for file in sorted(files, key=lambda file: int(_parse_name(file)["channel"])):
        name = _parse_name(file)
        for page_number in range(count_pages(file) if is_multipage else 1):
            frames = cycles[int(name["cycle"])]
            frames[int(name["frame"]), page_number].append(Page(file, page_number))
    return [[frames[key] for key in sorted(frames)] for _, frames in sorted(cycles.items())]


def _layout_from_xml(xml_path: Path, files: set[Path]) -> SequenceLayout:
    root = _parse_partial_xml(xml_path)
    sequences = [sequence for sequence in root.iter("Sequence") if sequence.find("Frame/File") is not None]
    if not sequences:
        raise InputError(f"{xml_path.name} lists no frames")
    folder = xml_path.parent
    cycles = [[_frame_pages(frame, folder, files) for frame in sequence.iter("Frame")] for sequence in sequences]
    is_z_series = "ZSeries" in sequences[0].get("type", "")
    if is_z_series and sequences[0].get("bidirectionalZ") == "True":
        # Every other volume is scanned in the opposite direction.
        for cycle in cycles[1::2]:
            cycle.reverse()

    listed = [element for element in root.iter("File") if _file_path(element, folder) in files]
    channel_names = {_channel_number(element): element.get("channelName", "") for element in listed}
    unlisted_count = len(files) - len({element.get("filename") for element in listed})
    info = replace(
        _read_scales(root, is_z_series),
        interval=_median_interval(sequences, is_z_series),
        channels=tuple(channel_names[number] for number in sorted(channel_names)),
        notes=(f"Skipped {unlisted_count} files that {xml_path.name} does not list.",) if unlisted_count > 0 else (),
        files=(xml_path,),
    )
    return _layout_from_cycles(cycles, is_z_series, info)


def _parse_partial_xml(path: Path) -> Element:
    """Parse up to the first error, because Prairie View leaves its tags open when a recording is aborted."""
    parser: Any = ElementTree.XMLPullParser(["start"])
    elements = []
    with suppress(ElementTree.ParseError):
        parser.feed(path.read_bytes())
        for _, element in parser.read_events():
            elements.append(element)
    if not elements:
        raise InputError(f"{path.name} is not valid XML; remove it to arrange the files by their names")
    return elements[0]


def _file_path(file_element: Element, folder: Path) -> Path:
    return folder / Path(file_element.get("filename", "")).name


def _channel_number(file_element: Element) -> int:
    return int(file_element.get("channel", 0))


def _frame_pages(frame: Element, folder: Path, files: set[Path]) -> list[Page]:
    """List those pages of a Frame element that are in `files`, by channel."""
    elements = sorted(frame.findall("File"), key=_channel_number)
    # The XML counts pages from 1.
    pages = [Page(_file_path(element, folder), int(element.get("page", 1)) - 1) for element in elements]
    return [page for page in pages if page.file in files]


def _read_scales(root: Element, is_z_series: bool) -> Info:
    values = root.findall("PVStateShard/PVStateValue[@key='micronsPerPixel']/IndexedValue")
    microns = {value.get("index"): float(value.get("value", 0)) for value in values}
    z_step = microns.get("ZAxis") if is_z_series else None
    if microns.get("YAxis") and microns.get("XAxis"):
        return Info(pixel_size=(microns["YAxis"], microns["XAxis"]), unit="um", z_step=z_step)
    return Info(z_step=z_step)


def _median_interval(sequences: list[Element], is_z_series: bool) -> float | None:
    """Return the time between volumes, or between frames, in seconds."""
    frames = [sequence.find("Frame") for sequence in sequences] if is_z_series else sequences[0].findall("Frame")
    times = [float(frame.get("absoluteTime", "nan")) for frame in frames if frame is not None]
    if len(times) < 2:
        return None
    interval = float(np.median(np.diff(times)))
    return interval if interval > 0 else None


def _layout_from_cycles(cycles: list[_Cycle], is_z_series: bool, info: Info) -> SequenceLayout:
    """Keep the time points that have every z plane and channel."""
    time_points = cycles if is_z_series else [[frame] for cycle in cycles for frame in cycle]

    def channel_counts(time_point: list[list[Page]]) -> list[int]:
        return [len(plane) for plane in time_point]

    full_counts = max(map(channel_counts, time_points))
    if not all(full_counts):
        raise InputError("the files that its XML lists are missing")
    complete = [time_point for time_point in time_points if channel_counts(time_point) == full_counts]
    return SequenceLayout(complete, replace(info, notes=info.notes + truncation_notes(len(time_points), len(complete))))
