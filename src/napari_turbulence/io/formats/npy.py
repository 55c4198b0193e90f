"""Read NumPy's NPY format."""

from pathlib import Path

import numpy as np

from ...stacks.info import Info
from .interface import ReadOptions, StoredArray
from .raw import open_raw_planes


def open_npy(path: Path, options: ReadOptions) -> StoredArray:
    """Open an NPY file, which has neither axis labels nor scales."""
    array = np.load(path, mmap_mode="r", allow_pickle=False)
    if array.ndim >= 3 and array.flags.c_contiguous:
        array = open_raw_planes(path, array.offset, array.shape, array.dtype, stack_ndim=1)
    return StoredArray(array, axes=None, info=Info())
