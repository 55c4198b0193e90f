"""Refusing a job that cannot fit, before it starts."""

import ctypes
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

from .errors import InputError
from .limits import free_memory


@contextmanager
def temporary_space() -> Iterator[None]:
    """For writing to the temporary folder."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"the temporary folder {tempfile.tempdir} is full or cannot be written ({error.strerror or error}); "
            "make room there, or set TMPDIR to another"
        ) from error


def require_memory(needed: int, what: str, instead: str) -> None:
    free = free_memory()
    if needed > free:
        raise InputError(
            f"{what} needs about {needed / 2**30:.1f} GiB of memory and {free / 2**30:.1f} GiB is free; "
            f"use {instead}, or a smaller part of the data"
        )


def return_freed_memory() -> None:
    """glibc keeps what threads have freed, so that a program that lives long would grow with each run."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
