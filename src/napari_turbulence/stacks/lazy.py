"""A read-only array whose items are computed on access, and temporary storage for such items."""

import math
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ..base.memory import temporary_space
from ..numerics.images import Array

MEMORY_BEFORE_SPOOLING = 96 * 2**20


class LazyArray:
    """Implements as much of the array protocol as NumPy, dask and napari need.

    The first `leading` axes enumerate items, such as frames; ``load(n)`` returns the nth item in C order.
    """

    def __init__(self, shape: Iterable[int], dtype: DTypeLike, load: Callable[[int], Array], leading: int = 1) -> None:
        self.shape = tuple(map(int, shape))
        self.dtype = np.dtype(dtype)
        self._load = load
        self._leading = leading

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def _numbers(self) -> Array:
        counts = self.shape[: self._leading]
        return np.arange(math.prod(counts)).reshape(counts)

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator[Array]:
        return (self[index] for index in range(len(self)))

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.shape} {self.dtype}>"

    def __deepcopy__(self, memo: object) -> "LazyArray":
        """It is immutable, so napari can share it when it duplicates a layer."""
        return self

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.asarray(self[...], dtype)

    def astype(self, dtype: DTypeLike, copy: bool = True) -> Array:
        """A plain array, as napari expects when it converts a layer."""
        return self[...].astype(dtype)

    def __setitem__(self, key: Any, value: Any) -> None:
        raise TypeError("a lazy array is read-only; to edit a layer, first set layer.data = np.array(layer.data)")

    def __getitem__(self, key: Any) -> Array:
        if type(key) is int and self._leading == 1 and 0 <= key < self.shape[0]:
            return np.asarray(self._load(key), self.dtype)
        parts = list(key) if isinstance(key, tuple) else [key]
        for axis, part in enumerate(parts):
            if part is Ellipsis:
                parts[axis : axis + 1] = [slice(None)] * (self.ndim - len(parts) + 1)
                break
        if any(part is None for part in parts):
            return self[...][key]
        wanted = self._numbers[tuple(parts[: self._leading])]
        item_key = tuple(parts[self._leading :])
        if np.ndim(wanted) == 0:
            return np.asarray(self._load(int(wanted)), self.dtype)[item_key]
        item_shape = np.broadcast_to(0, self.shape[self._leading :])[item_key].shape
        result = np.empty((*np.shape(wanted), *item_shape), self.dtype)
        for position, number in np.ndenumerate(wanted):
            result[position] = self._load(int(number))[item_key]
        return result


def spool_arrays(items: Iterable[Array]) -> Callable[[int], Array]:
    """Store arrays, and return a function that gets the nth.

    The first are kept in memory, and the rest in a temporary file that is deleted with the function.
    """
    in_memory: list[Array] = []
    used = 0
    spool = None
    for item in items:
        used += item.nbytes
        if used <= MEMORY_BEFORE_SPOOLING:
            in_memory.append(item)
        else:
            spool = spool or _Spool()
            spool.append(item)

    def load(index: int) -> Array:
        if spool is None or index < len(in_memory):
            return in_memory[index]
        return spool.load(index - len(in_memory))

    return load


class _Spool:
    def __init__(self) -> None:
        with temporary_space():
            self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115 - closed with this object
        self._offsets: list[int] = []
        self._lock = threading.Lock()
        weakref.finalize(self, self._file.close)

    def append(self, item: Array) -> None:
        with temporary_space():
            self._offsets.append(self._file.tell())
            np.save(self._file, item)

    def load(self, number: int) -> Array:
        with self._lock:
            self._file.seek(self._offsets[number])
            return np.load(self._file)
