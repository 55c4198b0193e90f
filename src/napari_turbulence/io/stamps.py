"""Noticing that a file is no longer the one that was opened."""

from collections.abc import Iterable
from pathlib import Path

from ..base.errors import InputError

#: Size, and time of the last change in nanoseconds. Unlike its inode, they are the same from every machine.
Stamp = tuple[int, int]


def stamp_of(file: Path) -> Stamp | None:
    try:
        state = file.stat()
    except OSError:
        return None
    return state.st_size, state.st_mtime_ns


class Stamps:
    """Files as they are now. Frames are read long after their file's header was."""

    def __init__(self, files: Iterable[Path]) -> None:
        self._stamps = {file: stamp_of(file) for file in files}

    def check(self, *files: Path) -> None:
        """These, or else all. One that is gone is for its reader to report."""
        for file in files or self._stamps:
            if file in self._stamps and stamp_of(file) not in (None, self._stamps[file]):
                raise InputError(f"{file.name} has changed since it was opened; open it again")
