"""Read Nikon's ND2 with the `nd2` library."""

import weakref
from dataclasses import replace
from pathlib import Path
from typing import Any

import nd2
import numpy as np

from ...numerics.images import Array
from ...stacks.info import Info
from .interface import ReadOptions, StoredArray, close_on_error
from .planes import list_positions, open_indexed_planes, select_position
from .units import to_seconds


def open_nd2(path: Path, options: ReadOptions) -> StoredArray:
    """Open one stage position of an ND2 file."""
    with close_on_error(nd2.ND2File(path)) as file:
        # The experiment's loops (time, z, position) index the stored frames, each of which has all channels.
        loop_sizes = {axis: size for axis, size in file.sizes.items() if axis not in "CYXS"}
        channel_count = file.sizes.get("C", 1)
        frame_shape = [channel_count, file.sizes.get("Y", 1), file.sizes.get("X", 1)]
        if file.is_rgb:
            frame_shape.append(3)

        def read_plane(index: dict[str, int]) -> Array:
            loop_indices = [index[axis] for axis in loop_sizes]
            frame_number = np.ravel_multi_index(loop_indices, tuple(loop_sizes.values())) if loop_sizes else 0
            frame = file.read_frame(int(frame_number)).reshape(frame_shape)
            return np.array(frame[index["C"]])

        sizes = {"T": 1, **loop_sizes, "C": channel_count}
        position, notes = select_position(sizes, options.dataset)
        planes, axes = open_indexed_planes(path.name, sizes, read_plane, position)
        info = replace(_read_metadata(file), notes=notes, _datasets=list_positions(sizes))
    weakref.finalize(planes, file.close)
    return StoredArray(planes, axes, info, axes_are_reliable=True)


def _read_metadata(file: Any) -> Info:
    channels = getattr(file.metadata, "channels", None) or []
    voxel_size = file.voxel_size()
    # For an uncalibrated axis, the library reports a voxel size of 1 um.
    is_x_calibrated, _, is_z_calibrated = channels[0].volume.axesCalibrated if channels else (False, False, False)
    time_loop = next((loop.parameters for loop in file.experiment if loop.type == "TimeLoop"), None)
    return Info(
        pixel_size=(voxel_size.y, voxel_size.x) if is_x_calibrated else None,
        unit="um" if is_x_calibrated or is_z_calibrated else None,
        z_step=voxel_size.z if is_z_calibrated and "Z" in file.sizes else None,
        interval=to_seconds(time_loop.periodDiff.avg or time_loop.periodMs, "ms") if time_loop else None,
        channels=tuple(channel.channel.name for channel in channels),
    )
