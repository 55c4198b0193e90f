"""The exceptions and warnings that the package raises on purpose."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """The input or an option cannot be used. The message is one sentence that names the cause."""


class UnreadableFrameError(InputError):
    """One frame is damaged; the others may be readable."""


class SoftwareError(InputError):
    """A file cannot be read because of this installation, such as a missing reader, and not because of its content."""


class Cancelled(Exception):
    """Raise this from a progress callback to stop the computation."""


class TurbulenceWarning(UserWarning):
    """The result may be unreliable. The message says what was observed and what to try."""


@contextmanager
def prefix_errors(source: object) -> Iterator[None]:
    """Put the name of a file or layer in front of any `InputError` that does not already start with it."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(str(source)):
            raise
        raise InputError(f"{source}: {error}") from error
