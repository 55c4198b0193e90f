"""MRC, the format of electron microscopes. Its sections are taken for time, and its rows stay as they are stored."""

import math
from pathlib import Path

import mrcfile
from mrcfile.utils import data_dtype_from_header, data_shape_from_header

from ...base.errors import InputError
from ...stacks.info import Info
from .interface import ReadOptions, StoredArray, truncation_notes
from .raw import open_raw_planes

_NM_PER_ANGSTROM = 0.1


def open_mrc(path: Path, choices: ReadOptions) -> StoredArray:
    with mrcfile.open(str(path), header_only=True) as file:
        header = file.header
        if type(file) is not mrcfile.mrcfile.MrcFile:
            raise InputError("it is compressed; unpack it first")
    shape, dtype = data_shape_from_header(header), data_dtype_from_header(header)
    shape = (1, *shape) if len(shape) == 2 else shape
    offset = header.nbytes + int(header.nsymbt)
    whole = min(shape[0], (path.stat().st_size - offset) // max(math.prod(shape[1:]) * dtype.itemsize, 1))
    x, y, z = (
        float(header.cella[axis]) / max(int(header[f"m{axis}"]), 1) * _NM_PER_ANGSTROM for axis in ("x", "y", "z")
    )
    # Programs that know no scale write 0 or 1 Angstrom.
    size = (y, x) if min(y, x) > 0 and (y, x) != (_NM_PER_ANGSTROM, _NM_PER_ANGSTROM) else None
    info = Info(
        pixel_size=size,
        unit=size and "nm",
        z_step=z if size and z > 0 and len(shape) == 4 else None,
        notes=truncation_notes(shape[0], whole),
    )
    planes = open_raw_planes(path, offset, (whole, *shape[1:]), dtype, len(shape) - 2)
    return StoredArray(planes, "TZYX" if len(shape) == 4 else "TYX", info)
