"""Read MRC, the format of electron microscopy. Sections are taken for time, and rows keep their stored order."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import mrcfile
from mrcfile.utils import data_dtype_from_header, data_shape_from_header

from ...base.errors import InputError
from ...stacks.info import Info
from .interface import ReadOptions, StoredArray, truncation_notes
from .raw import open_raw_planes

_NM_PER_ANGSTROM = 0.1


def open_mrc(path: Path, options: ReadOptions) -> StoredArray:
    """Open an uncompressed MRC image, image stack or volume stack."""
    with mrcfile.open(str(path), header_only=True) as file:
        header = file.header
        # Compressed files open as subclasses.
        if type(file) is not mrcfile.mrcfile.MrcFile:
            raise InputError("it is compressed; decompress it first")
    shape = data_shape_from_header(header)
    dtype = data_dtype_from_header(header)
    if len(shape) == 2:
        shape = (1, *shape)
    has_z = len(shape) == 4

    # NSYMBT is the length of the extended header.
    data_offset = header.nbytes + int(header.nsymbt)
    frame_bytes = max(math.prod(shape[1:]) * dtype.itemsize, 1)
    frame_count = min(shape[0], (path.stat().st_size - data_offset) // frame_bytes)
    info = replace(_read_scales(header, has_z), notes=truncation_notes(shape[0], frame_count))
    planes = open_raw_planes(path, data_offset, (frame_count, *shape[1:]), dtype, stack_ndim=len(shape) - 2)
    return StoredArray(planes, "TZYX" if has_z else "TYX", info)


def _read_scales(header: Any, has_z: bool) -> Info:
    x, y, z = (_voxel_size_nm(header, axis) for axis in "xyz")
    # Programs that have no calibration write 0 or 1 angstrom.
    is_calibrated = min(y, x) > 0 and (y, x) != (_NM_PER_ANGSTROM, _NM_PER_ANGSTROM)
    if not is_calibrated:
        return Info()
    return Info(pixel_size=(y, x), unit="nm", z_step=z if has_z and z > 0 else None)


def _voxel_size_nm(header: Any, axis: str) -> float:
    """Divide the unit cell's length (CELLA) by its number of samples (MX, MY or MZ)."""
    return float(header.cella[axis]) / max(int(header[f"m{axis}"]), 1) * _NM_PER_ANGSTROM
