"""Saving a result from a widget."""

from pathlib import Path
from typing import Any

from ...base.errors import InputError
from ...base.parallel import Progress
from ...io.writing import write
from .dialogs import ask_save_path
from .job import Finish, Task

IMAGE_FORMATS = {".tif": "TIFF, 32-bit float", ".fits": "FITS, 32-bit float", ".png": "PNG, 16-bit"}
NO_RESULT_MESSAGE = "There is no result yet; press Run."


def make_save_task(parent: Any, name: str, content: Any, formats: dict[str, str]) -> Task | None:
    """Ask for a file, and return the task that writes it, or None if the dialog is cancelled.

    Parameters
    ----------
    parent : QWidget
        The dialog's parent.
    name : str
        The suggested file name, without a suffix.
    content : object
        Anything that `write` accepts. None raises an `InputError`.
    formats : dict
        Descriptions by suffix. The first is the default.
    """
    if content is None:
        raise InputError(NO_RESULT_MESSAGE)
    path = ask_save_path(parent, name, formats)
    if not path:
        return None

    def work(progress: Progress) -> Finish:
        write(Path(path), content, overwrite=True, progress=progress)
        return lambda: f"Saved {path}."

    return Task(work)
