"""Nikon's ND2."""

import weakref
from pathlib import Path
from typing import Any

import nd2
import numpy as np

from ...numerics.images import Array
from ...stacks.info import Info
from .interface import ReadOptions, StoredArray, close_on_error
from .planes import by_index, one_position
from .units import to_seconds


def open_nd2(path: Path, choices: ReadOptions) -> StoredArray:
    with close_on_error(nd2.ND2File(path)) as file:
        # A stored frame holds all channels.
        loops = {axis: count for axis, count in file.sizes.items() if axis not in "CYXS"}
        channels = file.sizes.get("C", 1)
        plane = (file.sizes.get("Y", 1), file.sizes.get("X", 1), *[3] * file.is_rgb)

        def read(index: dict[str, int]) -> Array:
            number = np.ravel_multi_index([index[axis] for axis in loops], tuple(loops.values())) if loops else 0
            return np.array(file.read_frame(int(number)).reshape(channels, *plane)[index["C"]])

        sizes = {"T": 1, **loops, "C": channels}
        fixed, notes = one_position(sizes, choices.dataset)
        planes, axes = by_index(path.name, sizes, read, fixed)
        info = _described(file, notes)
    weakref.finalize(planes, file.close)
    return StoredArray(planes, axes, info, axes_are_reliable=True)


def _described(file: Any, notes: tuple[str, ...]) -> Info:
    channels, voxel = getattr(file.metadata, "channels", None) or [], file.voxel_size()
    # Without a calibration, the library reports pixels of 1 um.
    has_x, _, has_z = channels[0].volume.axesCalibrated if channels else (False, False, False)
    timing = next((loop.parameters for loop in file.experiment if loop.type == "TimeLoop"), None)
    return Info(
        pixel_size=(voxel.y, voxel.x) if has_x else None,
        unit="um" if has_x or has_z else None,
        z_step=voxel.z if has_z and "Z" in file.sizes else None,
        interval=to_seconds(timing.periodDiff.avg or timing.periodMs, "ms") if timing else None,
        channels=tuple(channel.channel.name for channel in channels),
        notes=notes,
    )
