"""Store displacement fields in an NPZ archive, on the grid on which they were estimated.

The archive has these members:

``format``
    1 for one stack of fields, 2 for one stack per z plane, or 3 for either with the members that are listed last.
``size``
    The (height, width) of the frames, in pixels.
``count``
    The number of frames.
``planes``
    The number of z planes. Only for volumes.
``frames``
    The number of each frame in the recording. Optional.
``0``, ``1``, ...
    The fields, each of shape (rows, columns, 2). That of frame ``t`` and plane ``z`` is number ``t * planes + z``.

Format 3 adds what is needed to move another channel of the recording in the same way:

``recording``
    The (frames, height, width) of the recording.
``corner``
    The (top, left) of the region of the recording that the fields cover.
``generation``
    How often the recording had been aligned before: 0 for raw data, 1 for a stabilized video.
``interpolation``
    ``"cubic"``, ``"linear"`` or ``"nearest"``.
``photon_counting``, ``nan_outside``
    Whether rounding has to preserve the flux, and whether pixels outside a frame's field of view are NaN.
``crop``
    The (top, left, bottom, right) in the region that the warped frames are cropped to. Optional.
``dz``
    The axial drift of each frame, in planes. Optional.

The oldest format that can hold the motion is written.
"""

import os
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, BinaryIO

import cv2
import numpy as np

from ...base.errors import InputError
from ...numerics.images import Array
from ...stacks.capture import MAX_FRAMES, MAX_SIDE_PIXELS
from ...stacks.context import WHOLE_FRAMES, MotionContext, OutputFormat, Placement
from ...stacks.fields import Fields
from ...stacks.volumes import Volumes

_SINGLE_PLANE_FORMAT = 1
_VOLUME_FORMAT = 2
_CONTEXT_FORMAT = 3
_INTERPOLATIONS = {"cubic": cv2.INTER_CUBIC, "linear": cv2.INTER_LINEAR, "nearest": cv2.INTER_NEAREST}


def write_fields(file: BinaryIO, planes: Sequence[Fields]) -> None:
    """Write the fields of each z plane, one at a time so that they need not all be in memory."""
    first = planes[0]
    header: dict[str, Any] = {"format": _SINGLE_PLANE_FORMAT, "size": first.frame_size, "count": len(first)}
    if len(planes) > 1:
        header.update(format=_VOLUME_FORMAT, planes=len(planes))
    if first.numbers is not None:
        header["frames"] = first.numbers
        if _needs_context(first, first.numbers):
            header.update(_context_members(first), format=_CONTEXT_FORMAT)

    with zipfile.ZipFile(file, "w") as archive:
        for name, value in header.items():
            _write_member(archive, name, np.asarray(value))
        for time in range(len(first)):
            for z, fields in enumerate(planes):
                _write_member(archive, str(time * len(planes) + z), fields.coarse(time))


def _needs_context(fields: Fields, numbers: Array) -> bool:
    """Whether anything differs from what a reader assumes of the older formats."""
    return (
        fields.context.placement != WHOLE_FRAMES
        or fields.recording_count > numbers.max() + 1
        or fields.output != OutputFormat()
        or bool(fields.dz.any())
    )


def _context_members(fields: Fields) -> dict[str, Any]:
    placement, output = fields.context.placement, fields.output
    members: dict[str, Any] = {
        "recording": (fields.recording_count, *fields.recording_size),
        "corner": placement.corner,
        "generation": placement.generation,
        "interpolation": next(name for name, flag in _INTERPOLATIONS.items() if flag == output.interpolation),
        "photon_counting": output.is_photon_counting,
        "nan_outside": output.nan_outside,
    }
    if output.crop:
        members["crop"] = output.crop
    if fields.dz.any():
        members["dz"] = fields.dz
    return members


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
        a field is interpolated to the size of the frames when it is indexed. It carries the frame numbers, region,
        axial drift, interpolation and crop that were saved with it, and `warp` applies them.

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
            if version not in (_SINGLE_PLANE_FORMAT, _VOLUME_FORMAT, _CONTEXT_FORMAT):
                raise InputError(f"{path}: its format {version} needs a newer napari-turbulence")
            plane_count = int(archive.get("planes", 1))
            planes = [_read_plane(archive, z, plane_count) for z in range(plane_count)]
            if version == _CONTEXT_FORMAT:
                context = _read_context(archive, planes[0])
                planes = [fields.with_context(context) for fields in planes]
            return Volumes(planes) if plane_count > 1 else planes[0]
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, IndexError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: it is not a readable file of displacement fields ({error})") from error


def _read_plane(archive: Any, z: int, plane_count: int) -> Fields:
    frame_count = int(archive["count"])
    height, width = archive["size"].tolist()
    stored = (archive[str(time * plane_count + z)] for time in range(frame_count))
    fields = Fields.from_iterable(frame_count, (height, width), stored)
    return fields.with_numbers(archive["frames"]) if "frames" in archive else fields


def _read_context(archive: Any, fields: Fields) -> MotionContext:
    count, height, width = archive["recording"].tolist()
    numbers, corner = archive["frames"], tuple(archive["corner"].tolist())
    crop = tuple(archive["crop"].tolist()) if "crop" in archive else ()
    if not 0 <= numbers.min() <= numbers.max() < count <= MAX_FRAMES or max(height, width) > MAX_SIDE_PIXELS:
        raise ValueError("its frames do not fit its recording")
    region = (*corner, *np.add(corner, fields.frame_size).tolist())
    if not _lies_within(region, (height, width)) or (crop and not _lies_within(crop, fields.frame_size)):
        raise ValueError("its region or its crop lies outside the frames")

    dz = None
    if "dz" in archive:
        dz = np.zeros(count)
        dz[numbers] = archive["dz"]
    recording_size = None if (height, width) == fields.frame_size else (height, width)
    placement = Placement(recording_size, corner, int(archive["generation"]))
    interpolation = _INTERPOLATIONS[str(archive["interpolation"])]
    output = OutputFormat(interpolation, bool(archive["photon_counting"]), bool(archive["nan_outside"]), crop)
    return MotionContext(placement, count, dz=dz, output=output, is_binding=True)


def _lies_within(bounds: tuple[int, ...], size: tuple[int, int]) -> bool:
    top, left, bottom, right = bounds
    return 0 <= top < bottom <= size[0] and 0 <= left < right <= size[1]
