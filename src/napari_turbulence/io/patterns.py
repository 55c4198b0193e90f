"""Expands the glob patterns among the inputs that a user names."""

import glob
import os
from collections.abc import Iterable
from pathlib import Path

from ..base.errors import InputError
from .names import natural_sort_key


def is_pattern(name: str | os.PathLike[str]) -> bool:
    """Whether a name is a glob pattern. An existing file is not, even with brackets in its name."""
    return not os.path.lexists(name) and any(character in str(name) for character in "*?[")


def expand_inputs(inputs: Iterable[str | os.PathLike[str]]) -> list[Path]:
    """Resolve names and patterns to paths, each once. One that matches nothing is kept, to be reported as missing."""
    paths = []
    for name in inputs:
        matches = _glob(Path(name)) if is_pattern(name) else []
        paths += sorted(matches, key=lambda path: (path.parent, natural_sort_key(path))) or [Path(name)]
    if not paths:
        raise InputError("no input was named")
    return list(dict.fromkeys(path.resolve() for path in paths))


def _glob(pattern: Path) -> list[Path]:
    """The leading folders that exist are taken literally, brackets and all."""
    root = next(folder for folder in pattern.parents if os.path.isdir(folder))  # noqa: PTH112 - never raises
    relative_pattern = str(pattern.relative_to(root))
    return [root / name for name in glob.glob(relative_pattern, root_dir=root, recursive=True)]  # noqa: PTH207
