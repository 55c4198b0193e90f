"""What the readers share. Uncompressed planes are read straight from the file: a memory map would count as resident."""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from ..base.errors import InputError, UnreadableFrameError
from ..numerics.images import Array
from ..stacks.info import Info
from ..stacks.lazy import LazyArray
from .faults import decoding

_MICROMETRES = {"nm": 1e-3, "um": 1, "mm": 1e3, "cm": 1e4, "m": 1e6}
_SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1, "min": 60, "h": 3600}
_SPELLINGS = {
    **dict.fromkeys(
        ("micron", "microns", "micrometer", "\N{MICRO SIGN}m", "\N{GREEK SMALL LETTER MU}m", "\\u00B5m"), "um"
    ),
    **{"nanometer": "nm", "millimeter": "mm", "centimeter": "cm", "meter": "m", "\N{MICRO SIGN}s": "us"},
    **{"sec": "s", "second": "s", "seconds": "s", "msec": "ms", "millisecond": "ms", "minute": "min", "hour": "h"},
}


class Opened(NamedTuple):
    """What a format's reader found."""

    array: Any
    #: The file's own axis letters, if it has any.
    labels: str | None
    info: Info
    #: Whether they are right even where there is a single stack axis, which is otherwise taken for time.
    is_sure: bool = False


class Choices(NamedTuple):
    """What the user said of a file."""

    axes: str | None = None
    byte_order: str | None = None
    dataset: str | None = None
    #: It is one frame of a folder, and other files that it names are not followed.
    alone: bool = False
    #: What three planes of a FITS or TIFF are, where the context tells: S for colours, or Q.
    three_planes: str | None = None


@contextmanager
def closed_on_failure(file: Any) -> Iterator[Any]:
    try:
        yield file
    except BaseException:
        file.close()
        raise


def chosen(dataset: str, count: int) -> int:
    if not dataset.isdecimal() or int(dataset) >= count:
        raise InputError(f"it has no dataset {dataset!r}; choose a number from 0 to {count - 1}")
    return int(dataset)


def unit_named(text: Any) -> str:
    return _SPELLINGS.get(str(text), str(text))


def in_seconds(value: Any, unit: Any) -> float | None:
    factor = _SECONDS.get(unit_named(unit))
    return float(value) * factor if value and factor and float(value) > 0 else None


def converted(length: Any, unit: Any, wanted: str | None) -> float | None:
    own, other = unit_named(unit), unit_named(wanted)
    if not length or not float(length) > 0 or (own != other and not {own, other} <= set(_MICROMETRES)):
        return None
    return float(length) * (1 if own == other else _MICROMETRES[own] / _MICROMETRES[other])


def stopped_early(declared: int, whole: int) -> tuple[str, ...]:
    return () if whole == declared else (f"The header claims {declared} frames; using the {whole} that are whole.",)


def raw_planes(
    path: Path, offset: int, shape: tuple[int, ...], dtype: DTypeLike, leading: int, unpacked: IO[bytes] | None = None
) -> LazyArray:
    """From `unpacked` instead of `path`, if that is given."""
    stored, plane = np.dtype(dtype), shape[leading:]
    count, lock = math.prod(plane), threading.Lock()

    def filled(values: Array, file: Any, number: int) -> int:
        file.seek(offset + number * values.nbytes)
        return file.readinto(values)

    def load(number: int) -> Array:
        values = np.empty(count * stored.itemsize, np.uint8)
        with (
            decoding(f"{path.name}: frame {number} cannot be read"),
            lock if unpacked else path.open("rb", buffering=0) as file,
        ):
            got = filled(values, unpacked or file, number)
        if got < values.size:
            raise UnreadableFrameError(f"{path.name}: frame {number} is cut short")
        return values.view(stored).reshape(plane)

    return LazyArray(shape, stored.newbyteorder("="), load, leading)


def upright(mirror_rows: bool, mirror_columns: bool, transpose: bool) -> Callable[[Array], Array]:
    """Turns a (Y, X) or (Y, X, S) picture as a viewer does: transposed first, then mirrored."""
    return lambda picture: (picture.swapaxes(0, 1) if transpose else picture)[
        :: -1 if mirror_rows else 1, :: -1 if mirror_columns else 1
    ]
