"""The exceptions and warnings that the package raises on purpose."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """The input or an option cannot be used. The message is one sentence that names the cause."""


class UnreadableFrameError(InputError):
    """One frame is damaged; the others may be fine."""


class SoftwareError(InputError):
    """A file cannot be read here for a cause that does not lie in it."""


class Cancelled(Exception):
    """Raise this from a progress callback to stop the work."""


class TurbulenceWarning(UserWarning):
    """The result may not be what was hoped for. The message says what was seen and what to try."""


def warn_of(*sentences: str) -> tuple[str, ...]:
    for sentence in sentences:
        warnings.warn(sentence, TurbulenceWarning, stacklevel=3)
    return sentences


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Put the name of the file or layer in front of any refusal that lacks it."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(str(source)):
            raise
        raise InputError(f"{source}: {error}") from error
