"""A folder with one frame per file."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from pathlib import Path

from ..base.errors import InputError, UnreadableFrameError
from ..numerics.images import Array, spread_out
from ..stacks.capture import Capture
from ..stacks.lazy import LazyArray
from .raw import Opened

_SAME_FORMAT = {".jpeg": ".jpg", ".tiff": ".tif", ".fit": ".fits", ".fts": ".fits"}


def natural_order(path: Path) -> list[str | int]:
    """Sorts light2 before light10."""
    return [int(part) if at % 2 else part.casefold() for at, part in enumerate(re.split(r"([0-9]+)", path.name))]


def frame_files(folder: Path, suffixes: Collection[str]) -> tuple[list[Path], int]:
    """The files of the commonest format and way of naming, in order, and how many other pictures there are."""
    pictures = [
        path
        for path in folder.iterdir()
        if path.suffix.lower() in suffixes and not path.name.startswith(".") and path.is_file()
    ]
    files = _commonest(
        sorted(pictures, key=natural_order), lambda path: _SAME_FORMAT.get(path.suffix.lower(), path.suffix.lower())
    )
    # A preview or an earlier result beside a numbered series is no frame of it.
    series = _commonest(files, lambda path: re.sub(r"[0-9]+", "#", path.stem.casefold()))
    if len(series) >= max(3, 0.75 * len(files)):
        files = series
    return files, len(pictures) - len(files)


def _commonest(paths: list[Path], kind: Callable[[Path], str]) -> list[Path]:
    counts = Counter(map(kind, paths))
    commonest = max(counts, key=counts.__getitem__, default=None)
    return [path for path in paths if kind(path) == commonest]


def open_folder(folder: Path, suffixes: Collection[str], open_picture: Callable[[Path], Capture]) -> Opened:
    files, others = frame_files(folder, suffixes)
    if not files:
        raise InputError("it holds no frames in a picture format that can be read")
    notes = (f"Ignored {others} picture{'s' * (others > 1)} named or saved unlike the rest.",) * bool(others)
    return open_files(files, open_picture, notes)


def open_files(files: Sequence[Path], open_picture: Callable[[Path], Capture], notes: tuple[str, ...] = ()) -> Opened:
    def opened(number: int) -> Capture:
        try:
            return open_picture(files[number])
        except InputError as error:
            raise UnreadableFrameError(str(error)) from error

    readable, failure = [], None
    for number in spread_out(len(files), 5):
        try:
            readable.append(opened(number))
        except UnreadableFrameError as error:
            failure = error
    if not readable:
        raise InputError(f"its frames cannot be read ({failure})")
    shape = Counter(capture.shape for capture in readable).most_common(1)[0][0]
    model = next(capture for capture in readable if capture.shape == shape)
    if len(model) > 1:
        raise InputError(f"{model.info.path} is a stack itself; name the files, not their folder, to restore each")

    def load(number: int) -> Array:
        capture = opened(number)
        if capture.shape != model.shape or capture.dtype != model.dtype:
            raise InputError(
                f"{files[number].name} is {capture.dtype} of size {capture.shape[1:]}, "
                f"but the other frames are {model.dtype} of size {model.shape[1:]}"
            )
        return capture[0]

    frames = LazyArray((len(files), *model.shape[1:]), model.dtype, load)
    return Opened(frames, model.axes, replace(model.info, notes=notes))
