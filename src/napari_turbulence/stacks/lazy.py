"""An array whose items are made when they are asked for."""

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
    """Enough of an array for NumPy, dask and napari.

    The first `leading` axes count items; ``load(n)`` makes the nth in C order.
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
        """It cannot be changed, and napari copies the data of a layer that is duplicated."""
        return self

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.asarray(self[...], dtype)

    def astype(self, dtype: DTypeLike, copy: bool = True) -> Array:
        """A plain array, as napari expects when it converts a layer."""
        return self[...].astype(dtype)

    def __getitem__(self, key: Any) -> Array:
        if type(key) is int and self._leading == 1 and 0 <= key < self.shape[0]:
            return np.asarray(self._load(key), self.dtype)
        parts = list(key) if isinstance(key, tuple) else [key]
        for at, part in enumerate(parts):
            if part is Ellipsis:
                parts[at : at + 1] = [slice(None)] * (self.ndim - len(parts) + 1)
                break
        if any(part is None for part in parts):
            return self[...][key]
        wanted = self._numbers[tuple(parts[: self._leading])]
        within = tuple(parts[self._leading :])
        if np.ndim(wanted) == 0:
            return np.asarray(self._load(int(wanted)), self.dtype)[within]
        item_shape = np.broadcast_to(0, self.shape[self._leading :])[within].shape
        result = np.empty((*np.shape(wanted), *item_shape), self.dtype)
        for place, number in np.ndenumerate(wanted):
            result[place] = self._load(int(number))[within]
        return result


def hold(items: Iterable[Array]) -> Callable[[int], Array]:
    """Keep arrays for later: the first in memory, the rest in a temporary file that goes when they do."""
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
    return lambda n: in_memory[n] if spool is None or n < len(in_memory) else spool.load(n - len(in_memory))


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
