"""Checks on memory and temporary disk space."""

import ctypes
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

from .errors import InputError
from .limits import free_memory


@contextmanager
def temporary_space() -> Iterator[None]:
    """Turn a failure to write to the temporary folder into an `InputError` that says what to do."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"the temporary folder {tempfile.tempdir} is full or cannot be written ({error.strerror or error}); "
            "make room there, or set TMPDIR to another"
        ) from error


def require_memory(needed: int, what: str, instead: str) -> None:
    """Refuse the job called `what` if it needs more bytes than are free, and suggest `instead`."""
    free = free_memory()
    if needed > free:
        raise InputError(
            f"{what} needs about {needed / 2**30:.1f} GiB of memory and {free / 2**30:.1f} GiB is free; "
            f"use {instead}, or a smaller part of the data"
        )


def return_freed_memory() -> None:
    """Return freed heap memory to the system. glibc keeps it per thread, so a viewer would grow with each run."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
