"""Detect that a file has changed since it was opened, by its size and modification time."""

from collections.abc import Iterable
from pathlib import Path

from ..base.errors import InputError

#: Size in bytes and modification time in nanoseconds. Unlike the inode, these are the same from every machine.
FileStamp = tuple[int, int]


def file_stamp(file: Path) -> FileStamp | None:
    """Return the size and modification time of `file`, or None if it is inaccessible."""
    try:
        status = file.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns


class ChangeDetector:
    """Remembers the stamps of files, because frames are read lazily, long after their headers were parsed."""

    def __init__(self, files: Iterable[Path]) -> None:
        self._stamps = {file: file_stamp(file) for file in files}

    def check(self, *files: Path) -> None:
        """Raise `InputError` if one of `files` (by default, any) has changed. Readers report missing files."""
        for file in files or self._stamps:
            if file in self._stamps and file_stamp(file) not in (None, self._stamps[file]):
                raise InputError(f"{file.name} has changed since it was opened; open it again")
