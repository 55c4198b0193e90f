"""Write each frame's global shift as CSV."""

from typing import BinaryIO

import numpy as np

from ..result import Stabilized


def write_motion_table(file: BinaryIO, result: Stabilized) -> None:
    """Write a row ``frame,dy,dx,confidence`` per frame, with shifts in pixels.

    Volumes get one row per frame and z plane, and the further columns ``plane,dz``.
    """
    header = "frame,dy,dx,confidence"
    if result.dz is not None:
        header += ",plane,dz"
    file.write(f"{header}\n".encode())

    shifts = result.shifts
    for index, confidence in np.ndenumerate(result.confidence):
        time, plane = index[0], index[-1]
        dy, dx = shifts[index]
        row = f"{result.indices[time]},{dy:.3f},{dx:.3f},{confidence:.3f}"
        if result.dz is not None:
            row += f",{plane},{result.dz[time]:.3f}"
        file.write(f"{row}\n".encode())
