"""Saving a result from a widget."""

from pathlib import Path
from typing import Any

from ...base.errors import InputError
from ...base.parallel import Progress
from ...io.writing import write
from .controls import ask_where_to_save
from .job import Finish, Task

PICTURE_KINDS = {".tif": "TIFF, 32-bit float", ".fits": "FITS, 32-bit float", ".png": "PNG, 16-bit"}


def saving(parent: Any, name: str, content: Any, kinds: dict[str, str]) -> Task | None:
    """Ask for a file, and write there whatever `write` takes."""
    if content is None:
        raise InputError("There is no result to save yet; press Run.")
    if not (path := ask_where_to_save(parent, name, kinds)):
        return None

    def work(progress: Progress) -> Finish:
        write(Path(path), content, overwrite=True, progress=progress)
        return lambda: f"Saved {path}."

    return Task(work)
