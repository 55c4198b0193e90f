"""Refusing a job that cannot fit, before it starts."""

from .errors import InputError


def require_memory(needed: int, what: str, instead: str) -> None:
    import psutil

    free = psutil.virtual_memory().available
    if needed > free:
        raise InputError(
            f"{what} needs about {needed / 2**30:.1f} GiB of memory and {free / 2**30:.1f} GiB is free; "
            f"use {instead}, or a smaller part of the data"
        )
