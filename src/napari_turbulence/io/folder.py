"""Read an image sequence: a recording whose frames, z planes or channels are stored in separate files."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from ..base.errors import InputError, SoftwareError, UnreadableFrameError
from ..numerics.images import Array, evenly_spaced_indices
from ..stacks.capture import Capture
from ..stacks.info import Info
from ..stacks.lazy import LazyArray
from ..stacks.wcs import Card
from .concatenation import frame_mismatch_error
from .formats.interface import DATASET_HINT, StoredArray
from .names import natural_sort_key
from .stamps import ChangeDetector

# How acquisition programs mark a file's channel, z plane and stage position, as in ``t012_z03_ch1``.
_INDEX_PREFIXES = {"channel": "channel|chan|ch|c|w", "z": "z|slice|plane", "position": "position|pos"}
_INDEX_PATTERNS = {
    name: re.compile(rf"(?<![a-z])(?:{prefixes})[-_]?(\d+)", re.IGNORECASE)
    for name, prefixes in _INDEX_PREFIXES.items()
}
_MICRO_MANAGER_1_NAME = re.compile(r"img_(?P<time>\d+)_(?P<channel>.+)_(?P<z>\d{3})")
# The frame shape is decided by the majority of this many files, so that one odd file does not set it.
_NUM_SAMPLED_FILES = 5
# Multi-page files stay open between reads, up to this many.
_MAX_OPEN_FILES = 8


class Page(NamedTuple):
    """The location of one plane."""

    file: Path
    #: Counted from 0 within the file.
    number: int


@dataclass(frozen=True)
class SequenceLayout:
    """Where each plane of an image sequence is stored.

    Attributes
    ----------
    pages : nested list of Page
        Indexed as ``pages[t][z][c]``.
    info : Info
        Metadata from file names or a companion file. It takes precedence over that in the image files.
    """

    pages: list[list[list[Page]]]
    info: Info


class _Coordinates(NamedTuple):
    """A file's place in the recording, as text from its name. Those that the name lacks are empty."""

    time: str
    z: str
    channel: str
    position: str


def layout_from_names(files: Sequence[Path], position: str | None) -> SequenceLayout:
    """Infer time, z plane and channel from file names such as ``t012_z03_ch1``.

    If the names do not form a mostly complete grid, each file is one time point.

    Parameters
    ----------
    files : sequence of Path
        The image files, in order.
    position : str or None
        The stage position to read. By default, the first.
    """
    coordinates = [_parse_coordinates(file) for file in files]
    if len({point.time for point in coordinates}) < 2:
        # A single counter counts time, whatever its prefix.
        return _time_series_layout(files)
    times, depths, channels, positions = map(_sorted_unique, zip(*coordinates, strict=True))
    if position and position not in positions:
        raise InputError(f"it has no position {position}; choose from {', '.join(positions)}")

    file_at = dict(zip(coordinates, files, strict=True))
    pages = []
    for time in times:
        grid = [[_Coordinates(time, z, channel, position or positions[0]) for channel in channels] for z in depths]
        if all(point in file_at for plane in grid for point in plane):
            pages.append([[Page(file_at[point], 0) for point in plane] for plane in grid])
    has_duplicates = len(file_at) < len(files)
    if has_duplicates or 2 * len(pages) < len(times):
        return _time_series_layout(files)

    notes = []
    if len(pages) < len(times):
        notes.append(f"Skipped {len(times) - len(pages)} time points that lack a channel or a z plane.")
    if len(positions) > 1 and not position:
        notes.append(f"The folder contains {len(positions)} stage positions; using the first. {DATASET_HINT}")
    channel_names = () if all(map(str.isdecimal, channels)) else tuple(channels)
    datasets = tuple(positions) if len(positions) > 1 else ()
    return SequenceLayout(pages, Info(notes=tuple(notes), channels=channel_names, _datasets=datasets))


def _time_series_layout(files: Sequence[Path]) -> SequenceLayout:
    return SequenceLayout([[[Page(file, 0)]] for file in files], Info())


def _parse_coordinates(file: Path) -> _Coordinates:
    """Cut the channel, z and position indices out of a file's name. What remains identifies the time point."""
    if match := _MICRO_MANAGER_1_NAME.fullmatch(file.stem):
        return _Coordinates(**match.groupdict(), position="")
    remainder = file.name
    indices = dict.fromkeys(_INDEX_PATTERNS, "")
    for name, pattern in _INDEX_PATTERNS.items():
        if matches := list(pattern.finditer(remainder)):
            last = matches[-1]
            indices[name] = str(int(last[1]))
            remainder = remainder[: last.start()] + remainder[last.end() :]
    return _Coordinates(time=remainder, **indices)


def _sorted_unique(values: Sequence[str]) -> list[str]:
    # The prefix makes a valid file name of any text, even an empty one.
    return sorted(set(values), key=lambda value: natural_sort_key(Path(f"_{value}")))


def open_sequence(
    layout: SequenceLayout, open_file: Callable[[Path], Capture], notes: tuple[str, ...] = ()
) -> StoredArray:
    """Open an image sequence as one lazy array.

    Parameters
    ----------
    layout : SequenceLayout
        The location of each plane.
    open_file : callable
        Opens one of the files. Only a sample is opened at once, and the others when their pixels are read.
    notes : tuple of str
        Notes to put before those of `layout`.
    """
    pages = [page for frame in layout.pages for plane in frame for page in plane]
    files = list(dict.fromkeys(page.file for page in pages))
    has_multipage_files = len(files) < len(pages)
    change_detector = ChangeDetector(files)

    @lru_cache(maxsize=_MAX_OPEN_FILES if has_multipage_files else 0)
    def open_member(file: Path) -> Capture:
        try:
            return open_file(file)
        except SoftwareError:
            raise
        except InputError as error:
            # One bad file costs only its own frames.
            raise UnreadableFrameError(str(error)) from error

    reference = _open_reference(files, open_member)
    if len(reference) > 1 and not has_multipage_files:
        raise InputError(f"{reference.info.path} is a stack itself; name the files to restore each, or join them")

    def load(index: int) -> Array:
        file, page_number = pages[index]
        change_detector.check(file)
        capture = open_member(file)
        if capture.shape[1:] != reference.shape[1:] or capture.dtype != reference.dtype:
            raise frame_mismatch_error(file, capture, reference)
        if page_number >= len(capture):
            raise UnreadableFrameError(f"{file.name} ends before its page {page_number}")
        return capture[page_number]

    def frame_cards(time: int) -> tuple[Card, ...]:
        return open_member(layout.pages[time][0][0].file).info.cards

    stack_sizes = _stack_sizes(layout)
    axes = "".join(stack_sizes) + reference.axes[1:]
    if len(set(axes)) < len(axes):
        raise InputError(f"both the file names and the content of {reference.info.path} define channels or z planes")
    frames = LazyArray((*stack_sizes.values(), *reference.shape[1:]), reference.dtype, load, len(stack_sizes))
    info = replace(
        reference.info,
        notes=notes + layout.info.notes,
        files=(*files, *layout.info.files),
        cards_of=frame_cards if reference.info.cards else None,
        pixel_size=layout.info.pixel_size or reference.info.pixel_size,
        unit=layout.info.unit or reference.info.unit,
        z_step=layout.info.z_step,
        interval=layout.info.interval,
        channels=layout.info.channels or reference.info.channels,
        _datasets=layout.info._datasets,
        _record=None,
    )
    return StoredArray(frames, axes, info, axes_are_reliable=True)


def _stack_sizes(layout: SequenceLayout) -> dict[str, int]:
    """Return the length of T, and those of Z and C where they exceed one."""
    sizes = {"T": len(layout.pages), "Z": len(layout.pages[0]), "C": len(layout.pages[0][0])}
    return {axis: size for axis, size in sizes.items() if axis == "T" or size > 1}


def _open_reference(files: Sequence[Path], open_file: Callable[[Path], Capture]) -> Capture:
    """Open a sample of `files`, and return the first with the most common frame shape."""
    captures = []
    last_error = None
    for index in evenly_spaced_indices(len(files), _NUM_SAMPLED_FILES):
        try:
            captures.append(open_file(files[index]))
        except UnreadableFrameError as error:
            last_error = error
    if not captures:
        raise InputError(f"its frames cannot be read ({last_error})")
    shape, _ = Counter(capture.shape[1:] for capture in captures).most_common(1)[0]
    return next(capture for capture in captures if capture.shape[1:] == shape)
