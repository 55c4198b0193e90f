"""Whose fault it is when a file cannot be read: the file's, or that of the software and the machine."""

import errno
import re
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

from ..base.errors import InputError, SoftwareError, UnreadableFrameError

#: For each library that reads a format: its name on PyPI, and the oldest version that works.
LIBRARIES = {
    "astropy": ("astropy", "6.0"),
    "av": ("av", "17"),
    "czifile": ("czifile", "2019.7.2"),
    "h5py": ("h5py", "3.9"),
    "liffile": ("liffile", "2026.2.15"),
    "mrcfile": ("mrcfile", "1.4"),
    "nd2": ("nd2", "0.10"),
    "tifffile": ("tifffile", "2024.8.30"),
    "zarr": ("zarr", "2.18.7"),
}
_OF_THE_SOFTWARE = (ImportError, NameError, AttributeError, TypeError, Warning)
_OF_THE_MACHINE = (errno.EMFILE, errno.ENFILE, errno.ENOMEM)
_PACKAGE = Path(__file__).parent.parent


def require(module: str, oldest: str | None = None) -> None:
    """Refuse a format whose library is missing or too old."""
    package, floor = LIBRARIES[module]
    advice = f'this format needs {package} {oldest or floor} or later (pip install "{package}>={oldest or floor}")'
    try:
        found = import_module(module).__version__
    except ImportError as error:
        raise SoftwareError(f"{advice}, which cannot be imported here: {error}") from error
    if _numbers(found) < _numbers(oldest or floor):
        raise SoftwareError(f"{advice}, and {found} is installed")


def _numbers(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)]


@contextmanager
def decoding(damage: str, kind: type[InputError] = UnreadableFrameError) -> Iterator[None]:
    """Libraries have many exceptions for a damaged file, down to a bare IndexError. Those become `kind`.

    Any other failure is a `SoftwareError`, for which no frame is dropped.
    """
    try:
        yield
    except (InputError, MemoryError):
        raise
    except OSError as error:
        if error.errno in _OF_THE_MACHINE:
            raise SoftwareError(f"the system refused to read it ({error.strerror})") from error
        if error.filename:
            raise kind(f"{Path(error.filename).name} cannot be read ({error.strerror})") from error
        raise kind(f"{damage} ({error})") from error
    except Exception as error:
        raised_in = Path(traceback.extract_tb(error.__traceback__)[-1].filename)
        if isinstance(error, _OF_THE_SOFTWARE) or raised_in.is_relative_to(_PACKAGE):
            raise SoftwareError(
                f"napari-turbulence or one of its libraries failed on it ({type(error).__name__}: {error}); "
                "the file may well be sound"
            ) from error
        raise kind(f"{damage} ({error})") from error
