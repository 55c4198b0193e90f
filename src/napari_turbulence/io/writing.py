"""One way out for every format."""

import json
import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ..base.errors import InputError, naming
from ..base.parallel import Progress, each
from ..numerics.images import Array
from ..stacks.capture import Capture, as_capture, unwrap
from ..stacks.fields import Fields, as_fields
from ..stacks.frames import Frames
from ..stacks.volumes import Volumes
from .atomic import check_target, replacing, sent_ahead
from .formats.field_file import write_fields
from .formats.motion_table import write_motion
from .names import FITS, TIFF
from .pixels import as_integers, sixteen_bit_scale, sixteen_bit_type, with_sum_kept
from .result import NOT_A_FILE, Restored, Stabilized

PICTURE_SUFFIXES = (*TIFF[:2], *FITS[:3], ".png")
STACK_SUFFIXES = (*TIFF[:2], ".ser")
MOTION_SUFFIXES = (".csv", ".npz")
# A bare array with more planes than this is no picture with channels.
_MOST_CHANNELS = 4


def write(
    path: str | os.PathLike[str],
    data: Any,
    *,
    overwrite: bool = False,
    bits: int | None = None,
    progress: Progress | None = None,
) -> None:
    """Write a result or picture (TIFF, FITS, PNG), a stack (TIFF, SER) or fields (NPZ), by the suffix of `path`.

    What `stabilize_video` returns gives its video, its fields, or as CSV each frame's shift.
    TIFF and FITS are float32 unless `bits` is 16. The file appears whole or not at all.
    """
    target = Path(path)
    suffix = target.suffix.lower()
    if isinstance(data, Stabilized) and suffix == ".csv":
        check_target(target, overwrite, data.frames.info.inputs)
        with replacing(target) as file:
            write_motion(file, data)
        return
    if isinstance(data, Stabilized):
        data = data.fields if suffix == ".npz" else data.frames
    planes = data.planes if isinstance(data, Volumes) else [data]
    if suffix == ".npz" or isinstance(planes[0], Fields):
        check_output(target, (".npz",), None, overwrite)
        with replacing(target) as file:
            write_fields(file, [as_fields(plane) for plane in planes])
        return
    content = data if isinstance(data, Restored) else unwrap(getattr(data, "image", data))
    if not isinstance(content, Restored) and (suffix == ".ser" or _is_stack(content)):
        stack = content if isinstance(content, Frames | Capture | Volumes) else as_capture(data)
        check_output(target, STACK_SUFFIXES, bits, overwrite, stack.info.inputs)
        check_axes_fit(target, stack.axes)
        with replacing(target) as file, naming(target):
            _write_stack(file, target, stack, bits, progress)
        return
    result = content if isinstance(content, Restored) else bare_picture(content)
    calibrations = [Path(file) for file in result._calibrations.values() if file != NOT_A_FILE]
    check_output(target, PICTURE_SUFFIXES, bits, overwrite, [*result._info.inputs, *calibrations])
    check_axes_fit(target, result.axes, is_series="T" in result.axes)
    with replacing(target) as file, naming(target):
        _write_picture(file, target, result, bits)


def check_output(
    target: Path, suffixes: tuple[str, ...], bits: int | None, overwrite: bool, inputs: Iterable[Path] = ()
) -> None:
    check_format(target, suffixes, bits)
    check_target(target, overwrite, inputs)


def check_format(target: Path, suffixes: tuple[str, ...], bits: int | None) -> None:
    suffix = target.suffix.lower()
    if suffix not in suffixes:
        raise InputError(f"{target}: this cannot be written as {suffix!r}; use one of {' '.join(suffixes)}")
    if bits not in (None, 16, 32) or (bits == 32 and suffix in (".png", ".ser")):
        raise InputError(f"{target}: {suffix} cannot be written with {bits} bits")


def check_axes_fit(target: Path, axes: str, is_series: bool = False) -> None:
    if is_series and target.suffix.lower() == ".png":
        raise InputError(f"{target}: this format holds no series of pictures; use .tif")
    if target.suffix.lower() in (".png", ".ser") and set(axes) & set("ZC"):
        raise InputError(f"{target}: this format holds no channels or z planes; use .tif")


def bare_picture(array: Any) -> Restored:
    """A picture that comes with no record."""
    picture = np.asarray(array)
    if picture.ndim not in (2, 3) or picture.dtype.kind not in "biuf":
        raise InputError(f"a picture of real numbers is needed, not {picture.dtype} shaped {picture.shape}")
    axes = "YX" if picture.ndim == 2 else "YXS" if picture.shape[-1] in (3, 4) else "CYX"
    axes = "TYX" if axes == "CYX" and len(picture) > _MOST_CHANNELS else axes
    picture = picture[..., :3] if axes == "YXS" else picture
    return Restored(picture.astype(np.float32), axes, None, None, "", {}, _recorded=picture.dtype)


def _is_stack(array: Any) -> bool:
    return isinstance(array, Frames) or len(array.shape) > 3 or (isinstance(array, Capture) and len(array) > 1)


def _is_ome(target: Path) -> bool:
    return target.stem.lower().endswith(".ome")


def _sixteen_bits(example: Array, recorded: np.dtype[Any], suffix: str) -> np.dtype[Any]:
    dtype = sixteen_bit_type(example, recorded)
    if suffix not in (".png", ".ser") or dtype.kind == "u":
        return dtype
    if np.mean(example < 0) > 0.001:
        raise InputError(f"{suffix} holds no values below zero, and these are signed; use .tif")
    return np.dtype("<u2")


def _write_picture(file: BinaryIO, target: Path, result: Restored, bits: int | None) -> None:
    picture, suffix = result.image, target.suffix.lower()
    if bits == 16 or suffix == ".png":
        dtype = _sixteen_bits(picture, result._recorded, suffix)
        picture = as_integers(picture * sixteen_bit_scale(picture, result._recorded), dtype)
    record = json.dumps(result.record) if result.preset else None
    is_sure = bool(record) or result.axes != "CYX"
    if suffix == ".png":
        from .formats.still import write_png

        write_png(file, picture)
    elif suffix in FITS:
        from .formats.fits import write_fits

        write_fits(file, picture, result.axes, result._info, record, is_sure)
    else:
        from .formats.hyperstack import write_tiff

        write_tiff(
            file, picture, picture.shape, picture.dtype, result.axes, result._info, record, is_sure, _is_ome(target)
        )


def _write_stack(
    file: BinaryIO, target: Path, stack: Frames | Capture | Volumes[Any], bits: int | None, progress: Progress | None
) -> None:
    recorded, info, suffix = stack.dtype, stack.info, target.suffix.lower()
    is_sparse = False
    if isinstance(plane := stack.planes[0] if isinstance(stack, Volumes) else stack, Frames):
        recorded, is_sparse = plane.source.dtype, plane.finish.is_sparse
        info = replace(info, timestamps=None if info.timestamps is None else info.timestamps[plane.numbers])
    example = stack[len(stack) // 2]
    scale = sixteen_bit_scale(example, recorded)
    dtype = _sixteen_bits(example, recorded, suffix) if bits == 16 or suffix == ".ser" else np.dtype("f4")
    if suffix == ".ser" and recorded == np.uint8 and not bits:
        dtype, scale = recorded, 1
    if (
        isinstance(plane, Frames)
        and plane.dtype.kind in "ui"
        and plane.dtype != np.int8
        and suffix != ".ser"
        and not bits
    ):
        dtype, scale = plane.dtype, 1

    def frame(index: int) -> Array:
        picture = np.asarray(stack[index], np.float32)
        if dtype.kind == "f":
            return picture
        return as_integers(with_sum_kept(picture * scale) if is_sparse else picture * scale, dtype)

    frames = sent_ahead(each(frame, range(len(stack)), progress, "Writing"), file)
    if suffix == ".ser":
        from .formats.ser import write_ser

        write_ser(file, frames, stack.shape, dtype, info)
    else:
        from .formats.hyperstack import write_tiff

        page_shape = stack.shape[-3:] if stack.axes.endswith("S") else stack.shape[-2:]
        pages = (page for picture in frames for page in picture.reshape(-1, *page_shape))
        write_tiff(file, pages, stack.shape, dtype, stack.axes, info, None, as_ome=_is_ome(target))
