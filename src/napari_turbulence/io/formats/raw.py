"""Lazy access to uncompressed, contiguous planes.

Planes are read with plain file reads, because the pages of a memory map would count as resident memory.
"""

import math
import threading
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import DTypeLike

from ...base.errors import UnreadableFrameError
from ...numerics.images import Array
from ...stacks.lazy import LazyArray
from ..read_errors import translate_read_errors


def open_raw_planes(
    path: Path,
    offset: int,
    shape: tuple[int, ...],
    dtype: DTypeLike,
    stack_ndim: int,
    decompressed: IO[bytes] | None = None,
) -> LazyArray:
    """Open a C-ordered array that is stored without gaps in a file.

    Parameters
    ----------
    path : Path
        The file, which is opened anew for each plane.
    offset : int
        The position of the first pixel, in bytes.
    shape : tuple of int
        The shape of the whole array.
    dtype : dtype
        The stored type, with its byte order.
    stack_ndim : int
        The number of leading axes that index planes. The remaining axes are read in one piece.
    decompressed : file, optional
        An open, decompressed copy to read instead of `path`.

    Returns
    -------
    LazyArray
        The array, in native byte order.
    """
    stored_dtype = np.dtype(dtype)
    plane_shape = shape[stack_ndim:]
    plane_bytes = math.prod(plane_shape) * stored_dtype.itemsize
    lock = threading.Lock()

    def read_into(buffer: Array, file: Any, index: int) -> int:
        file.seek(offset + index * plane_bytes)
        return file.readinto(buffer)

    def load(index: int) -> Array:
        buffer = np.empty(plane_bytes, np.uint8)
        with translate_read_errors(f"{path.name}: frame {index} cannot be read"):
            if decompressed:
                with lock:
                    bytes_read = read_into(buffer, decompressed, index)
            else:
                with path.open("rb", buffering=0) as file:
                    bytes_read = read_into(buffer, file, index)
        if bytes_read < plane_bytes:
            raise UnreadableFrameError(f"{path.name}: frame {index} is truncated")
        return buffer.view(stored_dtype).reshape(plane_shape)

    return LazyArray(shape, stored_dtype.newbyteorder("="), load, stack_ndim)
