"""Atomic writes: output goes to a temporary file beside the target, which is renamed once it is complete."""

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ..base.errors import InputError
from ..numerics.images import Array
from .names import is_zarr, list_source_files

# Large enough for the disk to write at its full speed.
_WRITEBACK_INTERVAL_BYTES = 2**25


def check_target(target: Path, overwrite: bool, inputs: Iterable[Path] = ()) -> None:
    """Check, before any work is done, that `target` can and may be written.

    Raises
    ------
    InputError
        If `target` is a folder, belongs to one of `inputs`, exists and `overwrite` is false, or is not writable.
    """
    if os.path.isdir(target):  # noqa: PTH112 - unlike Path.is_dir, this does not raise on an invalid name
        raise InputError(f"{target}: it is a folder, and a file name is needed")
    check_not_an_input(target, inputs)
    if os.path.lexists(target) and not overwrite:
        raise InputError(f"{target}: it exists; pass --overwrite (overwrite=True in Python) to replace it")
    try:
        probe = _temporary_path(target)
        probe.touch(exist_ok=False)
        probe.unlink()
        # This raises if the name is too long.
        exists = target.exists()
    except OSError as error:
        raise _unwritable_error(target, error) from error
    if exists:
        try:
            # Renaming a file to itself changes nothing, but fails on Windows if it is open, as the final rename would.
            target.replace(target)
        except OSError as error:
            raise InputError(f"{target}: it cannot be replaced ({error.strerror}); is it open in a program?") from error


def check_not_an_input(target: Path, inputs: Iterable[Path]) -> None:
    """Raise `InputError` if writing `target` would modify one of the files, folders or Zarr stores in `inputs`."""
    if any(_belongs_to(target, source) for source in inputs):
        raise InputError(f"{target}: it is an input, and an input is never overwritten")


def _belongs_to(target: Path, source: Path) -> bool:
    if is_zarr(source) and target.resolve().is_relative_to(source.resolve()):
        return True
    if not os.path.exists(target):  # noqa: PTH110 - unlike Path.exists, this never raises
        return False
    return any(file.exists() and target.samefile(file) for file in list_source_files(source))


@contextmanager
def atomic_write(target: Path) -> Iterator[BinaryIO]:
    """Open a binary file that replaces `target` when the block ends, and is deleted if the block raises."""
    temporary = _temporary_path(target)
    try:
        with temporary.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        move_into_place(temporary, target)
    except OSError as error:
        raise _unwritable_error(target, error) from error
    finally:
        temporary.unlink(missing_ok=True)


def move_into_place(finished: Path, target: Path) -> None:
    """Rename the file `finished` to `target`.

    Raises
    ------
    InputError
        If `target` cannot be replaced, for example because another program has opened it in the meantime. The file
        is then kept under a numbered name, which the message gives.
    """
    try:
        finished.replace(target)
    except OSError as error:
        fallback = _unused_numbered_path(target)
        finished.rename(fallback)
        raise InputError(
            f"{target}: it cannot be replaced ({error.strerror}), so the result was saved as {fallback.name}"
        ) from error


def iterate_with_writeback(frames: Iterable[Array], file: BinaryIO) -> Iterator[Array]:
    """Yield `frames` to a writer of `file`, and periodically have the system start writing its cache to disk.

    Disk writes then overlap with computing the frames, which leaves little for the final `fsync` to wait for.
    """
    pending_bytes = 0
    for frame in frames:
        yield frame
        pending_bytes += frame.nbytes
        if pending_bytes >= _WRITEBACK_INTERVAL_BYTES and hasattr(os, "posix_fadvise"):
            pending_bytes = 0
            with suppress(OSError):
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def _temporary_path(target: Path) -> Path:
    return target.with_name(f".{secrets.token_hex(8)}.part")


def _unused_numbered_path(target: Path) -> Path:
    """For ``a.ome.tif``, return the first of ``a (2).ome.tif``, ``a (3).ome.tif``, ... that does not exist."""
    stem, dot, suffixes = target.name.partition(".")
    number = 2
    while True:
        candidate = target.with_name(f"{stem} ({number}){dot}{suffixes}")
        if not os.path.lexists(candidate):
            return candidate
        number += 1


def _unwritable_error(target: Path, error: OSError) -> InputError:
    return InputError(f"{target}: it cannot be written ({error.strerror or error})")
