"""Each frame's shift, as CSV."""

from typing import BinaryIO

import numpy as np

from ..result import Stabilized


def write_motion(file: BinaryIO, steady: Stabilized) -> None:
    has_depth = steady.confidence.ndim > 1
    file.write(b"frame,dy,dx,confidence" + b",plane" * has_depth + b"\n")
    shifts = steady.shifts
    for place, confidence in np.ndenumerate(steady.confidence):
        (dy, dx), plane = shifts[place], f",{place[-1]}" * has_depth
        file.write(f"{steady.indices[place[0]]},{dy:.3f},{dx:.3f},{confidence:.3f}{plane}\n".encode())
