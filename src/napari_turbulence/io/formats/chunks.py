"""What HDF5 and Zarr share: files of many arrays, stored in chunks."""

import math
import threading
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ...base.errors import InputError
from ...numerics.images import Array
from ...stacks.capture import AXIS_ORDER, SHORTEST_SIDE
from ...stacks.lazy import hold
from ..read_errors import translate_read_errors
from ..stamps import ChangeDetector

# Long chunks are unpacked in slabs of about this size.
_SLAB_BYTES = 32 * 2**20
_LETTERS = {
    **dict.fromkeys(("TIME", "FRAME", "FRAMES"), "T"),
    **dict.fromkeys(("DEPTH", "PLANE"), "Z"),
    **dict.fromkeys(("CHANNEL", "CHANNELS"), "C"),
    **dict.fromkeys(("ROW", "ROWS", "HEIGHT"), "Y"),
    **dict.fromkeys(("COL", "COLUMN", "COLUMNS", "WIDTH"), "X"),
    **dict.fromkeys(("RGB", "COLOR", "COLOUR"), "S"),
    **{letter: letter for letter in AXIS_ORDER},
}


class Chunked:
    """An array whose failures name their cause. Chunks that span frames are unpacked once for all of those."""

    def __init__(self, array: Any, name: str, files: Iterable[Path]) -> None:
        self.shape, self.dtype, self._array, self._name = tuple(array.shape), array.dtype, array, name
        self._span = array.chunks[0] if array.chunks else 1
        self._stamps, self._lock = ChangeDetector(files), threading.Lock()
        self._block = lru_cache(maxsize=2)(lambda at: _unpacked(array, at))

    def __getitem__(self, key: tuple[Any, ...]) -> Array:
        self._stamps.check()
        with translate_read_errors(f"{self._name}: a chunk cannot be read"):
            if self._span == 1 or not isinstance(key[0], int):
                return self._array[key]
            with self._lock:
                return self._block(key[0] // self._span)(key[0] % self._span)[key[1:]]


def _unpacked(array: Any, block: int) -> Callable[[int], Array]:
    """The frames of one run of chunks, by their number in it."""
    span, rows = array.chunks[:2]
    first, last = block * span, min((block + 1) * span, array.shape[0])
    rows *= max(_SLAB_BYTES // (span * rows * math.prod(array.shape[2:]) * array.dtype.itemsize), 1)
    tops = range(0, array.shape[1], rows)
    piece = hold(part for top in tops for part in array[first:last, top : top + rows])
    return lambda number: np.concatenate([piece(slab * (last - first) + number) for slab in range(len(tops))])


def letters(names: Any, shape: tuple[int, ...]) -> str | None:
    """For axes that a file names, with Q for those whose names say nothing."""
    names = names.decode("ascii", "replace") if isinstance(names, bytes) else () if names is None else names
    found = [_LETTERS.get(str(name).upper(), "Q") for name in names]
    if len(found) != len(shape) or set(found) <= {"Q"}:
        return None
    if found[-1] == "Q" and shape[-1] in (3, 4):
        found[-1] = "S"
    if not {"Y", "X"} & set(found):
        for letter, at in zip("XY", reversed([at for at, name in enumerate(found) if name == "Q"]), strict=False):
            found[at] = letter
    return "".join(found) if found.count("Y") == found.count("X") == 1 else None


def movie_among(arrays: Mapping[str, Any], wanted: str | None) -> str:
    """Its name. Several names may lead to one array."""

    def is_movie(array: Any) -> bool:
        shape = array.shape or ()
        return array.dtype.kind in "biuf" and sum(n > 1 for n in shape) >= 3 and sorted(shape)[-2] >= SHORTEST_SIDE

    pictures = [name for name, array in arrays.items() if array.dtype.kind in "biuf" and len(array.shape or ()) >= 2]
    movies = [name for name, array in arrays.items() if is_movie(array)] or pictures
    if wanted:
        movies_named = [name for name in pictures if f"/{wanted.strip('/')}/" in f"/{name}/"]
        exact = [name for name in movies_named if name == wanted.strip("/")] or [n for n in movies_named if n in movies]
        if len(exact) != 1:
            raise InputError(f"it has no single dataset {wanted!r}; choose from {', '.join(movies)}")
        return exact[0]
    if len({id(arrays[name]) for name in movies}) != 1:
        several = f"it holds several movies; name one with --dataset (or the dataset option): {', '.join(movies)}"
        raise InputError(several if movies else "it holds no array of pictures")
    return movies[0]
