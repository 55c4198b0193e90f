"""Files that appear whole or not at all."""

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import BinaryIO

from ..base.errors import InputError
from ..numerics.images import Array
from .names import files_in, is_zarr

# Bytes: enough for the disk to write at its full speed.
_SENT_AT_ONCE = 2**25


def check_target(target: Path, overwrite: bool, inputs: Iterable[Path] = ()) -> None:
    """Refuse now what could not, or must not, be written later."""
    if os.path.isdir(target):  # noqa: PTH112 - unlike Path's, it does not raise on an impossible name
        raise InputError(f"{target}: it is a folder, and a file name is needed")
    check_not_an_input(target, inputs)
    if os.path.lexists(target) and not overwrite:
        raise InputError(f"{target}: it exists; pass --overwrite (overwrite=True in Python) to replace it")
    try:
        probe = _beside(target)
        probe.touch(exist_ok=False)
        probe.unlink()
        # Raises for a name that is too long, and for nothing else that matters here.
        is_there = target.exists()
    except OSError as error:
        raise _unwritable(target, error) from error
    try:
        if is_there:
            # This changes nothing, and Windows refuses it for a file that is open, as it would the real thing.
            target.replace(target)
    except OSError as error:
        raise InputError(f"{target}: it cannot be replaced ({error.strerror}); is it open in a program?") from error


def check_not_an_input(target: Path, inputs: Iterable[Path]) -> None:
    for source in inputs:
        is_inside = is_zarr(source) and target.resolve().is_relative_to(source.resolve())
        files = files_in(source) if os.path.exists(target) and not is_inside else []  # noqa: PTH110 - never raises
        if is_inside or any(file.exists() and target.samefile(file) for file in files):
            raise InputError(f"{target}: it is an input, and an input is never overwritten")


@contextmanager
def replacing(target: Path) -> Iterator[BinaryIO]:
    """A file that takes `target`'s place once the block has ended well."""
    draft = _beside(target)
    try:
        with draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        put_in_place(draft, target)
    except OSError as error:
        raise _unwritable(target, error) from error
    finally:
        draft.unlink(missing_ok=True)


def put_in_place(finished: Path, target: Path) -> None:
    """Where `target` has become busy meanwhile, the work is kept beside it, and the refusal says so."""
    try:
        finished.replace(target)
    except OSError as error:
        stem, dot, suffixes = target.name.partition(".")
        names = (target.with_name(f"{stem} ({number}){dot}{suffixes}") for number in count(2))
        spare = next(name for name in names if not os.path.lexists(name))
        finished.rename(spare)
        raise InputError(
            f"{target}: it cannot be replaced ({error.strerror}), so the result was saved as {spare.name}"
        ) from error


def sent_ahead(frames: Iterable[Array], file: BinaryIO) -> Iterator[Array]:
    """`frames` for a writer of `file`. The disk takes them meanwhile, so the last sync has little to wait for."""
    unsent = 0
    for frame in frames:
        yield frame
        unsent += frame.nbytes
        if unsent >= _SENT_AT_ONCE and hasattr(os, "posix_fadvise"):
            unsent = 0
            with suppress(OSError):
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def _beside(target: Path) -> Path:
    return target.with_name(f".{secrets.token_hex(8)}.part")


def _unwritable(target: Path, error: OSError) -> InputError:
    return InputError(f"{target}: it cannot be written ({error.strerror or error})")
