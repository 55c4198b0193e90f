"""A folder from Bruker's Prairie View, whose XML says what each file holds."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ...base.errors import InputError
from ...stacks.info import Info
from ..folder import Page, SequenceLayout
from .interface import truncation_notes

_NAME = re.compile(r"(.*)_Cycle(\d+)_Ch(\d+)_(\d+)\.ome\.tif", re.IGNORECASE)


def is_prairie(files: Sequence[Path]) -> bool:
    return all(_NAME.fullmatch(file.name) for file in files)


def layout_from_prairie(files: Sequence[Path], axes: str | None, count_pages: Any) -> SequenceLayout:
    """`count_pages` tells how many a file has."""
    folder, names = files[0].parent, [match for file in files if (match := _NAME.fullmatch(file.name))]
    described = [path for stem in (folder.absolute().name, names[0][1]) if (path := folder / f"{stem}.xml").is_file()]
    if described:
        return _described(described[0], set(files))
    cycles: dict[int, dict[tuple[int, int], list[Page]]] = {}
    is_paged = count_pages(files[0]) > 1
    for file, name in sorted(zip(files, names, strict=True), key=lambda pair: int(pair[1][3])):
        for page in range(count_pages(file) if is_paged else 1):
            cycles.setdefault(int(name[2]), {}).setdefault((int(name[4]), page), []).append(Page(file, page))
    sequences = [[frames[key] for key in sorted(frames)] for _, frames in sorted(cycles.items())]
    if len(sequences) > 1 and len(sequences[0]) > 1 and not axes:
        raise InputError(
            "without Prairie View's XML file, its cycles may be volumes or stretches of time; "
            "put that file back, or name the axes, such as TZYX or TYX"
        )
    return _whole(sequences, "Z" in (axes or "").upper(), Info())


def _parsed(path: Path) -> ElementTree.Element:
    """As far as it goes: Prairie View closes its tags only when the recording ends well."""
    parser: Any = ElementTree.XMLPullParser(["start"])
    elements = []
    with suppress(ElementTree.ParseError):
        parser.feed(path.read_bytes())
        for _, element in parser.read_events():
            elements.append(element)
    if not elements:
        raise InputError(f"{path.name} is no XML; without it, the files are arranged by their names")
    return elements[0]


def _described(path: Path, files: set[Path]) -> SequenceLayout:
    """Only `files` count: the user may have named those of one channel."""
    root = _parsed(path)
    elements = [sequence for sequence in root.iter("Sequence") if sequence.find("Frame/File") is not None]
    if not elements:
        raise InputError(f"{path.name} lists no frames")

    def pages(frame: ElementTree.Element) -> list[Page]:
        listed = sorted(frame.findall("File"), key=lambda file: int(file.get("channel", 0)))
        places = ((path.parent / Path(file.get("filename", "")).name, int(file.get("page", 1)) - 1) for file in listed)
        return [Page(*place) for place in places if place[0] in files]

    sequences = [[pages(frame) for frame in element.iter("Frame")] for element in elements]
    has_depth = "ZSeries" in elements[0].get("type", "")
    if has_depth and elements[0].get("bidirectionalZ") == "True":
        sequences = [frames[::-1] if at % 2 else frames for at, frames in enumerate(sequences)]
    firsts = [element.find("Frame") for element in elements] if has_depth else elements[0].findall("Frame")
    times = [float(frame.get("absoluteTime", "nan")) for frame in firsts if frame is not None]
    interval = float(np.median(np.diff(times))) if len(times) > 1 else 0
    steps = root.findall("PVStateShard/PVStateValue[@key='micronsPerPixel']/IndexedValue")
    microns = {step.get("index"): float(step.get("value", 0)) for step in steps}
    size = (microns["YAxis"], microns["XAxis"]) if microns.get("YAxis") and microns.get("XAxis") else None
    listed = [file for file in root.iter("File") if path.parent / Path(file.get("filename", "")).name in files]
    names = {int(file.get("channel", 0)): file.get("channelName", "") for file in listed}
    unlisted = len(files) - len({file.get("filename") for file in listed})
    info = Info(
        notes=(f"Left out {unlisted} files that {path.name} does not list.",) * (unlisted > 0),
        channels=tuple(names[number] for number in sorted(names)),
        pixel_size=size,
        unit=size and "um",
        z_step=microns.get("ZAxis") if has_depth else None,
        interval=interval if interval > 0 else None,
        files=(path,),
    )
    return _whole(sequences, has_depth, info)


def _whole(sequences: list[list[list[Page]]], has_depth: bool, info: Info) -> SequenceLayout:
    """Only the time points that have every plane and channel."""
    frames = sequences if has_depth else [[plane] for sequence in sequences for plane in sequence]
    shape = max([len(plane) for plane in frame] for frame in frames)
    whole = [frame for frame in frames if [len(plane) for plane in frame] == shape and all(shape)]
    if not whole:
        raise InputError("the files that its XML lists are missing")
    return SequenceLayout(whole, replace(info, notes=info.notes + truncation_notes(len(frames), len(whole))))
