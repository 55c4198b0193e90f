"""A recording that is spread over files: one picture in each, or one stretch of time."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..base.errors import InputError, SoftwareError, UnreadableFrameError
from ..numerics.images import Array, spread_out
from ..stacks.capture import Capture
from ..stacks.info import Info
from ..stacks.lazy import LazyArray
from ..stacks.sky import Card
from .names import natural_order
from .raw import Opened
from .stamps import Stamps

# How acquisition programs name a file's channel, plane and stage position.
_TOKENS = {
    axis: re.compile(rf"(?<![a-z])(?:{words})[-_]?(\d+)", re.IGNORECASE)
    for axis, words in {"C": "channel|chan|ch|c|w", "Z": "z|slice|plane", "R": "position|pos"}.items()
}
_MICRO_MANAGER_1 = re.compile(r"img_(\d+)_(.+)_(\d{3})")

#: A file, and a page in it.
Page = tuple[Path, int]


class Arrangement(NamedTuple):
    #: ``pages[t][z][c]``
    pages: list[list[list[Page]]]
    info: Info


def arranged_by_name(files: Sequence[Path], position: str | None) -> Arrangement:
    """Channels and planes are told from time by words in the names, such as ``t012_z03_ch1``."""
    keys = [_key(file) for file in files]
    if len({time for time, *_ in keys}) < 2:
        # Whatever a lone counter is called, it counts time.
        return Arrangement([[[(file, 0)]] for file in files], Info())
    times, depths, channels, positions = (sorted(set(values), key=_naturally) for values in zip(*keys, strict=True))
    if position and position not in positions:
        raise InputError(f"it has no position {position}; choose from {', '.join(positions)}")
    table = dict(zip(keys, files, strict=True))
    wanted = [[[(t, z, c, position or positions[0]) for c in channels] for z in depths] for t in times]
    whole = [frame for frame in wanted if all(key in table for plane in frame for key in plane)]
    if len(table) < len(files) or 2 * len(whole) < len(wanted):
        return Arrangement([[[(file, 0)]] for file in files], Info())
    notes = [f"Left out {len(wanted) - len(whole)} time points that lack a channel or a plane."] * (whole != wanted)
    if len(positions) > 1 and not position:
        notes.append(f"It holds {len(positions)} stage positions; using the first. Name another as the dataset.")
    info = Info(notes=tuple(notes), channels=() if all(map(str.isdecimal, channels)) else tuple(channels))
    return Arrangement([[[(table[key], 0) for key in plane] for plane in frame] for frame in whole], info)


def _key(file: Path) -> tuple[str, str, str, str]:
    """Time, plane, channel and position."""
    if match := _MICRO_MANAGER_1.fullmatch(file.stem):
        return match[1], match[3], match[2], ""
    rest, found = file.name, {}
    for axis, token in _TOKENS.items():
        if matches := list(token.finditer(rest)):
            found[axis], rest = str(int(matches[-1][1])), rest[: matches[-1].start()] + rest[matches[-1].end() :]
    return rest, found.get("Z", ""), found.get("C", ""), found.get("R", "")


def _naturally(text: str) -> list[str | int]:
    return natural_order(Path(f"_{text}"))


def open_arranged(
    arrangement: Arrangement, open_file: Callable[[Path], Capture], notes: tuple[str, ...] = ()
) -> Opened:
    counts = len(arrangement.pages), len(arrangement.pages[0]), len(arrangement.pages[0][0])
    pages = [page for frame in arrangement.pages for plane in frame for page in plane]
    files = list(dict.fromkeys(file for file, _ in pages))
    stamps = Stamps(files)

    @lru_cache(maxsize=8 if len(files) < len(pages) else 0)
    def opened(file: Path) -> Capture:
        try:
            return open_file(file)
        except SoftwareError:
            raise
        except InputError as error:
            raise UnreadableFrameError(str(error)) from error

    model = _commonest_of([files[at] for at in spread_out(len(files), 5)], opened)
    if len(model) > 1 and len(files) == len(pages):
        raise InputError(f"{model.info.path} is a stack itself; name the files to restore each, or join them")

    def load(number: int) -> Array:
        file, page = pages[number]
        stamps.check(file)
        if (capture := opened(file)).shape[1:] != model.shape[1:] or capture.dtype != model.dtype:
            raise _unlike(file, capture, model)
        if page >= len(capture):
            raise UnreadableFrameError(f"{file.name} ends before its page {page}")
        return capture[page]

    def cards_of(number: int) -> tuple[Card, ...]:
        return opened(arrangement.pages[number][0][0][0]).info.cards

    leading = [(axis, count) for axis, count in zip("TZC", counts, strict=True) if axis == "T" or count > 1]
    labels = "".join(axis for axis, _ in leading) + model.axes[1:]
    if len(set(labels)) < len(labels):
        raise InputError(f"both its files' names and {model.info.path} itself hold channels or planes")
    frames = LazyArray((*(count for _, count in leading), *model.shape[1:]), model.dtype, load, len(leading))
    known = arrangement.info
    info = replace(
        model.info,
        notes=notes + known.notes,
        files=(*files, *known.files),
        cards_of=cards_of if model.info.cards else None,
        pixel_size=known.pixel_size or model.info.pixel_size,
        unit=known.unit or model.info.unit,
        z_step=known.z_step,
        interval=known.interval,
        channels=known.channels or model.info.channels,
    )
    return Opened(frames, labels, info, is_sure=True)


def _commonest_of(files: Sequence[Path], opened: Callable[[Path], Capture]) -> Capture:
    readable, failure = [], None
    for file in files:
        try:
            readable.append(opened(file))
        except UnreadableFrameError as error:
            failure = error
    if not readable:
        raise InputError(f"its frames cannot be read ({failure})")
    shape = Counter(capture.shape[1:] for capture in readable).most_common(1)[0][0]
    return next(capture for capture in readable if capture.shape[1:] == shape)


def _unlike(file: Path, capture: Capture, model: Capture) -> InputError:
    return InputError(
        f"{file.name} is {capture.dtype} of size {capture.shape[1:]}, "
        f"but the other frames are {model.dtype} of size {model.shape[1:]}"
    )


def joined(parts: Sequence[Capture]) -> Capture:
    """One after the other in time."""
    first, starts = parts[0], np.cumsum([0, *map(len, parts)])
    for part in parts:
        assert part.info.path
        if (part.axes, part.shape[1:], part.dtype) != (first.axes, first.shape[1:], first.dtype):
            raise _unlike(part.info.path, part, first)
        if part.info.bayer != first.info.bayer:
            raise InputError(f"{part.info.path.name} has another colour mosaic than the first part")
    planes = first.shape[1 : len(first.axes.rstrip("YXS"))]

    def place(number: int) -> tuple[Capture, int]:
        at = int(np.searchsorted(starts, number, side="right")) - 1
        return parts[at], number - int(starts[at])

    def load(number: int) -> Array:
        time, *rest = map(int, np.unravel_index(number, (starts[-1], *planes)))
        part, own = place(time)
        return part[(own, *rest)]

    def cards_of(number: int) -> tuple[Card, ...]:
        part, own = place(number)
        assert part.info.cards_of
        return part.info.cards_of(own)

    stamps = [part.info.timestamps for part in parts if part.info.timestamps is not None]
    info = replace(
        first.info,
        timestamps=np.concatenate(stamps) if len(stamps) == len(parts) else None,
        notes=tuple(f"{part.info.inputs[0].name}: {note}" for part in parts for note in part.info.notes),
        files=tuple(file for part in parts for file in part.info.inputs),
        cards_of=cards_of if all(part.info.cards_of for part in parts) else None,
    )
    return Capture(LazyArray((starts[-1], *first.shape[1:]), first.dtype, load, 1 + len(planes)), first.axes, info)
