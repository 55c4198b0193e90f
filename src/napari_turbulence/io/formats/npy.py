"""NumPy's own format."""

from pathlib import Path

import numpy as np

from ...stacks.info import Info
from ..raw import Choices, Opened, raw_planes


def open_npy(path: Path, choices: Choices) -> Opened:
    mapped = np.load(path, mmap_mode="r", allow_pickle=False)
    if mapped.ndim < 3 or not mapped.flags.c_contiguous:
        return Opened(mapped, None, Info())
    return Opened(raw_planes(path, mapped.offset, mapped.shape, mapped.dtype, 1), None, Info())
