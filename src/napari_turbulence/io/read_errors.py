"""Classify read errors: a damaged file, or a failure of the software or the operating system."""

import errno
import re
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

from ..base.errors import InputError, SoftwareError, UnreadableFrameError

# These indicate a bug or an incompatible library rather than a damaged file.
_SOFTWARE_EXCEPTIONS = (ImportError, NameError, AttributeError, TypeError, Warning)
# The process or the system is out of file descriptors or memory.
_RESOURCE_ERRNOS = (errno.EMFILE, errno.ENFILE, errno.ENOMEM)
_PACKAGE_ROOT = Path(__file__).parent.parent


@dataclass(frozen=True)
class Library:
    """A library that reads a format: its name, both for `import` and on PyPI, and the oldest version that works."""

    name: str
    min_version: str


def require_library(library: Library) -> None:
    """Raise `SoftwareError`, with the command that installs `library`, if it is missing or too old."""
    name, minimum = library.name, library.min_version
    requirement = f'this format needs {name} {minimum} or later (pip install "{name}>={minimum}")'
    try:
        installed = import_module(name).__version__
    except ImportError as error:
        raise SoftwareError(f"{requirement}, which cannot be imported here: {error}") from error
    if _parse_version(installed) < _parse_version(minimum):
        raise SoftwareError(f"{requirement}, and {installed} is installed")


def _parse_version(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)]


@contextmanager
def translate_read_errors(message: str, error_type: type[InputError] = UnreadableFrameError) -> Iterator[None]:
    """Translate the exceptions that libraries raise for a damaged file, which can be as vague as `IndexError`.

    Failures that the file did not cause become `SoftwareError`, so that no intact frame is dropped because of them.

    Parameters
    ----------
    message : str
        Describes the damage. The library's own message is appended.
    error_type : type
        The exception to raise for a damaged file.
    """
    try:
        yield
    except (InputError, MemoryError):
        raise
    except OSError as error:
        if error.errno in _RESOURCE_ERRNOS:
            raise SoftwareError(f"the system refused to read it ({error.strerror})") from error
        if error.filename:
            raise error_type(f"{Path(error.filename).name} cannot be read ({error.strerror})") from error
        raise error_type(f"{message} ({error})") from error
    except Exception as error:
        raised_in = Path(traceback.extract_tb(error.__traceback__)[-1].filename)
        if isinstance(error, _SOFTWARE_EXCEPTIONS) or raised_in.is_relative_to(_PACKAGE_ROOT):
            raise SoftwareError(
                f"napari-turbulence or one of its libraries failed on it ({type(error).__name__}: {error}); "
                "the file may be intact"
            ) from error
        raise error_type(f"{message} ({error})") from error
