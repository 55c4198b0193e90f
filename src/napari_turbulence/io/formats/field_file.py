"""Store displacement fields in an NPZ archive, on the grid on which they were estimated.

The archive has these members:

``format``
    1 for one stack of fields, or 2 for one stack per z plane.
``size``
    The (height, width) of the frames, in pixels.
``count``
    The number of frames.
``planes``
    The number of z planes. Only in format 2.
``frames``
    The number of each frame in the recording. Optional.
``0``, ``1``, ...
    The fields, each of shape (rows, columns, 2). That of frame ``t`` and plane ``z`` is number ``t * planes + z``.
"""

import os
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ...base.errors import InputError
from ...stacks.fields import Fields
from ...stacks.volumes import Volumes

_SINGLE_PLANE_FORMAT = 1
_VOLUME_FORMAT = 2


def write_fields(file: BinaryIO, planes: Sequence[Fields]) -> None:
    """Write the fields of each z plane, one at a time so that they need not all be in memory."""
    first = planes[0]
    header: dict[str, Any] = {"format": _SINGLE_PLANE_FORMAT, "size": first.frame_size, "count": len(first)}
    if len(planes) > 1:
        header.update(format=_VOLUME_FORMAT, planes=len(planes))
    if first.numbers is not None:
        header["frames"] = first.numbers

    with zipfile.ZipFile(file, "w") as archive:
        for name, value in header.items():
            _write_member(archive, name, np.asarray(value))
        for time in range(len(first)):
            for z, fields in enumerate(planes):
                _write_member(archive, str(time * len(planes) + z), fields.coarse(time))


def _write_member(archive: zipfile.ZipFile, name: str, array: Any) -> None:
    with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
        np.save(member, array)


def read_fields(path: str | os.PathLike[str]) -> Any:
    """Open displacement fields that `write` saved as NPZ.

    Parameters
    ----------
    path : str or path-like
        The ``.npz`` file.

    Returns
    -------
    array-like, shape (T, Y, X, 2) or (T, Z, Y, X, 2)
        The displacements as (dy, dx) in pixels, such that ``warped[p] = frame[p + field[p]]``. The array is lazy:
        a field is interpolated to the size of the frames when it is indexed.

    Raises
    ------
    InputError
        If the file is missing, contains no displacement fields, or has a newer format than this version can read.

    See Also
    --------
    write : Save displacement fields.
    warp : Apply them to frames.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_turbulence as nt
    >>> fields = np.zeros((5, 48, 64, 2), np.float32)
    >>> fields[..., 1] = 1.5
    >>> nt.write("motion.npz", fields)
    >>> loaded = nt.read_fields("motion.npz")
    >>> loaded.shape
    (5, 48, 64, 2)
    >>> loaded[0, 10, 20].tolist()
    [0.0, 1.5]
    """
    try:
        with Path(path).open("rb") as file, np.load(file) as archive:
            version = int(archive["format"])
            if version not in (_SINGLE_PLANE_FORMAT, _VOLUME_FORMAT):
                raise InputError(f"{path}: its format {version} needs a newer napari-turbulence")
            plane_count = int(archive.get("planes", 1))
            planes = [_read_plane(archive, z, plane_count) for z in range(plane_count)]
            return Volumes(planes) if plane_count > 1 else planes[0]
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: it is not a readable file of displacement fields ({error})") from error


def _read_plane(archive: Any, z: int, plane_count: int) -> Fields:
    frame_count = int(archive["count"])
    height, width = archive["size"].tolist()
    stored = (archive[str(time * plane_count + z)] for time in range(frame_count))
    fields = Fields.from_iterable(frame_count, (height, width), stored)
    return fields.with_numbers(archive["frames"]) if "frames" in archive else fields
