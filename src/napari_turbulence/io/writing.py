"""One way out for every format."""

import json
import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ..base.errors import InputError
from ..base.parallel import Progress, each
from ..numerics.images import Array
from ..stacks.capture import Capture, Info, as_capture, unwrap
from ..stacks.fields import Fields, as_fields
from ..stacks.frames import Frames
from .atomic import check_target, replacing
from .field_file import write_fields
from .pixels import as_integers, sixteen_bit_scale
from .reading import FITS, TIFF
from .result import NOT_A_FILE, Restored

PICTURE_SUFFIXES = (*TIFF, *FITS[:3], ".png")
STACK_SUFFIXES = (*TIFF, ".ser")


def write(
    path: str | os.PathLike[str],
    data: Any,
    *,
    overwrite: bool = False,
    bits: int | None = None,
    progress: Progress | None = None,
) -> None:
    """Write a result or picture (TIFF, FITS, PNG), a stack (TIFF, SER) or fields (NPZ), by the suffix of `path`.

    TIFF and FITS are float32 unless `bits` is 16. The file appears whole or not at all.
    """
    target = Path(path)
    suffix = target.suffix.lower()
    if suffix == ".npz" or isinstance(data, Fields):
        check_output(target, (".npz",), None, overwrite)
        with replacing(target) as file:
            write_fields(file, as_fields(data))
        return
    content = data if isinstance(data, Restored) else unwrap(getattr(data, "image", data))
    if not isinstance(content, Restored) and (suffix == ".ser" or _is_stack(content)):
        stack = content if isinstance(content, Frames | Capture) else as_capture(content)
        check_output(target, STACK_SUFFIXES, bits, overwrite, _files_of(stack.info))
        check_axes_fit(target, stack.axes)
        with replacing(target) as file:
            _write_stack(file, suffix, stack, bits, progress)
        return
    result = content if isinstance(content, Restored) else bare_picture(content)
    check_output(target, PICTURE_SUFFIXES, bits, overwrite, _files_of(result._info, result._calibrations.values()))
    check_axes_fit(target, result.axes)
    with replacing(target) as file:
        _write_picture(file, suffix, result, bits)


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


def check_axes_fit(target: Path, axes: str) -> None:
    if target.suffix.lower() in (".png", ".ser") and set(axes) & set("ZC"):
        raise InputError(f"{target}: this format holds no channels or z planes; use .tif")


def bare_picture(array: Any) -> Restored:
    """A picture that comes with no record."""
    picture = np.asarray(array)
    if picture.ndim not in (2, 3) or picture.dtype.kind not in "biuf":
        raise InputError(f"a picture of real numbers is needed, not {picture.dtype} shaped {picture.shape}")
    axes = "YX" if picture.ndim == 2 else "YXS" if picture.shape[-1] in (3, 4) else "CYX"
    picture = picture[..., :3] if axes == "YXS" else picture
    return Restored(picture.astype(np.float32), axes, None, None, "", {}, _recorded=picture.dtype)


def _is_stack(array: Any) -> bool:
    return isinstance(array, Frames) or len(array.shape) > 3 or (isinstance(array, Capture) and len(array) > 1)


def _files_of(info: Info, others: Iterable[str] = ()) -> list[Path]:
    return [Path(path) for path in (info.path, *others) if path and path != NOT_A_FILE]


def _write_picture(file: BinaryIO, suffix: str, result: Restored, bits: int | None) -> None:
    picture = result.image
    if bits == 16 or suffix == ".png":
        picture = as_integers(picture * sixteen_bit_scale(picture, result._recorded), np.uint16)
    record = json.dumps(result.record) if result.preset else None
    if suffix == ".png":
        from .still import write_png

        write_png(file, picture)
    elif suffix in FITS:
        from .fits import write_fits

        write_fits(file, picture, result.axes, result._info, record)
    else:
        from .tiff import write_tiff

        write_tiff(file, picture, picture.shape, picture.dtype, result.axes, result._info, record)


def _write_stack(
    file: BinaryIO, suffix: str, stack: Frames | Capture, bits: int | None, progress: Progress | None
) -> None:
    recorded, info = stack.dtype, stack.info
    if isinstance(stack, Frames):
        recorded = stack.source.dtype
        info = replace(info, timestamps=None if info.timestamps is None else info.timestamps[stack.numbers])
    scale = sixteen_bit_scale(stack[len(stack) // 2], recorded)
    dtype = np.dtype("<u2" if bits == 16 or suffix == ".ser" else "f4")
    if suffix == ".ser" and recorded == np.uint8 and not bits:
        dtype, scale = recorded, 1

    def frame(index: int) -> Array:
        picture = stack[index].astype(np.float32)
        return picture if dtype.kind == "f" else as_integers(picture * scale, dtype)

    frames = each(frame, range(len(stack)), progress, "Writing")
    if suffix == ".ser":
        from .ser import write_ser

        write_ser(file, frames, stack.shape, dtype, info)
    else:
        from .tiff import write_tiff

        plane = stack.shape[-3:] if stack.axes.endswith("S") else stack.shape[-2:]
        pages = (page for picture in frames for page in picture.reshape(-1, *plane))
        write_tiff(file, pages, stack.shape, dtype, stack.axes, info, None)
