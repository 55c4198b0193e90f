"""NumPy's own format."""

from pathlib import Path

import numpy as np

from ...stacks.info import Info
from .interface import ReadOptions, StoredArray
from .raw import open_raw_planes


def open_npy(path: Path, choices: ReadOptions) -> StoredArray:
    mapped = np.load(path, mmap_mode="r", allow_pickle=False)
    if mapped.ndim < 3 or not mapped.flags.c_contiguous:
        return StoredArray(mapped, None, Info())
    return StoredArray(open_raw_planes(path, mapped.offset, mapped.shape, mapped.dtype, 1), None, Info())
