"""Each frame's shift, as CSV."""

from typing import BinaryIO

import numpy as np

from ..result import Stabilized


def write_motion_table(file: BinaryIO, steady: Stabilized) -> None:
    has_depth = steady.dz is not None
    file.write(b"frame,dy,dx,confidence" + b",plane,dz" * has_depth + b"\n")
    shifts = steady.shifts
    for place, confidence in np.ndenumerate(steady.confidence):
        (dy, dx), plane = shifts[place], "" if steady.dz is None else f",{place[-1]},{steady.dz[place[0]]:.3f}"
        file.write(f"{steady.indices[place[0]]},{dy:.3f},{dx:.3f},{confidence:.3f}{plane}\n".encode())
