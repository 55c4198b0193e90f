"""Save images, stacks and motion estimates, in the format that the file's suffix names."""

import json
import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ..base.errors import InputError, prefix_errors
from ..base.parallel import Progress, parallel_map
from ..numerics.images import Array
from ..stacks.capture import Capture, as_capture, unwrap
from ..stacks.fields import Fields
from ..stacks.frames import Frames
from ..stacks.info import Info
from ..stacks.layer_data import is_layer
from ..stacks.motion import split_field_planes, whole_motion
from ..stacks.output import OutputFrames, ProcessedFrames
from ..stacks.volumes import Volumes
from .atomic import atomic_write, check_target, iterate_with_writeback
from .formats.field_file import write_fields
from .formats.motion_table import write_motion_table
from .names import FITS_SUFFIXES
from .quantization import choose_16_bit_dtype, choose_16_bit_scale, quantize, round_preserving_flux
from .result import NOT_A_FILE, Restored, Stabilized

IMAGE_SUFFIXES = (".tif", ".tiff", ".fits", ".fit", ".fts", ".png")
STACK_SUFFIXES = (".tif", ".tiff", ".ser")
MOTION_SUFFIXES = (".csv", ".npz")
# These formats store only unsigned integers of up to 16 bits, and only grayscale or RGB frames.
_UNSIGNED_SUFFIXES = (".png", ".ser")
# Signed data can be clipped to zero for those formats if no more than this fraction of its pixels is negative.
_MAX_NEGATIVE_FRACTION = 0.001
# The first axis of a plain three-dimensional array is taken for channels up to this length, and for time beyond it.
_MAX_CHANNELS = 4

_Stack = ProcessedFrames | Capture | Volumes[Any]


def write(
    path: str | os.PathLike[str],
    data: Any,
    *,
    overwrite: bool = False,
    bits: int | None = None,
    progress: Progress | None = None,
) -> None:
    """Save an image, a stack or displacement fields, in the format that the suffix of `path` names.

    The write is atomic: if it fails or is cancelled, no partial file remains and an existing file is untouched.

    Parameters
    ----------
    path : str or path-like
        The output file. Images are saved as TIFF, FITS or PNG, stacks as TIFF or SER, and displacement fields as
        NPZ. A name that ends in ``.ome.tif`` selects OME-TIFF rather than ImageJ's format.
    data : Restored, Stabilized, array-like, Image layer or Vectors layer
        What to save. In TIFF and FITS, the result of `restore` includes the record of how it was made. The result
        of `stabilize_video` gives its frames (TIFF, SER), its displacement fields (NPZ) or a table of each frame's
        shift (CSV). A stage's Vectors layer gives the total motion since the recording (NPZ).
    overwrite : bool, optional
        Whether to replace an existing file. The files that an image or a stack was read from are never replaced.
    bits : {16, 32}, optional
        16 for integers, or 32 for floats. By default TIFF and FITS are float32, except that a stabilized video
        that has an integer type keeps it. PNG has 16 bits, and SER 16, or 8 for an 8-bit recording. For 16 bits, 8-bit
        data and floats from 0 to 1 are scaled to the full range, and other values are rounded and clipped.
    progress : callable, optional
        Called as ``progress(step, done, total)`` while a stack is written. It may raise `Cancelled` to stop.

    Raises
    ------
    InputError
        If the format cannot store `data` or `bits`, or if the file is an input, exists without `overwrite`, or
        cannot be written.

    See Also
    --------
    read : Open an image or a stack.
    read_fields : Open displacement fields.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_turbulence as nt
    >>> image = np.linspace(0, 1, 48 * 64).reshape(48, 64)
    >>> nt.write("image.tif", image)
    >>> nt.read("image.tif").dtype
    dtype('float32')

    With 16 bits, floats from 0 to 1 are scaled to the full range:

    >>> nt.write("image.tif", image, bits=16, overwrite=True)
    >>> int(nt.read("image.tif")[0].max())
    65535
    """
    target = Path(path)
    suffix = target.suffix.lower()
    if isinstance(data, Stabilized):
        if suffix == ".csv":
            _save_motion_table(target, data, overwrite)
            return
        data = data if suffix == ".npz" else data.frames

    is_vectors_layer = is_layer(data) and hasattr(data, "vector_style")
    if suffix == ".npz" or is_vectors_layer or isinstance(_first_plane(data), Fields):
        _save_fields(target, data, overwrite)
        return
    if isinstance(data, Restored):
        _save_image(target, data, overwrite, bits)
        return

    # The result of a single stage has its array in `image`.
    array = unwrap(getattr(data, "image", data))
    if suffix == ".ser" or _is_stack(array):
        stack = array if isinstance(array, ProcessedFrames | Capture | Volumes) else as_capture(data)
        _save_stack(target, stack, overwrite, bits, progress)
    else:
        _save_image(target, wrap_image(array), overwrite, bits)


def check_output(
    target: Path, suffixes: tuple[str, ...], bits: int | None, overwrite: bool, inputs: Iterable[Path] = ()
) -> None:
    """Raise `InputError` unless `target` passes both `check_format` and `check_target`."""
    check_format(target, suffixes, bits)
    check_target(target, overwrite, inputs)


def check_format(target: Path, suffixes: tuple[str, ...], bits: int | None) -> None:
    """Raise `InputError` unless `target` has one of `suffixes`, and its format supports the bit depth `bits`."""
    suffix = target.suffix.lower()
    if suffix not in suffixes:
        raise InputError(f"{target}: this cannot be written as {suffix!r}; use one of {' '.join(suffixes)}")
    if bits not in (None, 16, 32) or (bits == 32 and suffix in _UNSIGNED_SUFFIXES):
        raise InputError(f"{target}: {suffix} cannot be written with {bits} bits")


def check_axes_fit(target: Path, axes: str, is_series: bool = False) -> None:
    """Raise `InputError` unless the format of `target` can store `axes`, and a time series of images if `is_series`."""
    suffix = target.suffix.lower()
    if is_series and suffix == ".png":
        raise InputError(f"{target}: this format stores no series of images; use .tif")
    if suffix in _UNSIGNED_SUFFIXES and ("Z" in axes or "C" in axes):
        raise InputError(f"{target}: this format stores no channels or z planes; use .tif")


def wrap_image(array: Any) -> Restored:
    """Wrap a plain 2D or 3D array as a result without a record. Its axes are guessed, and alpha is dropped."""
    image = np.asarray(array)
    if image.ndim not in (2, 3) or image.dtype.kind not in "biuf":
        raise InputError(f"an image of real numbers is needed, not {image.dtype} of shape {image.shape}")
    if image.ndim == 2:
        axes = "YX"
    elif image.shape[-1] in (3, 4):
        axes = "YXS"
        image = image[..., :3]
    elif len(image) <= _MAX_CHANNELS:
        axes = "CYX"
    else:
        axes = "TYX"
    return Restored(
        image.astype(np.float32), axes, indices=None, kernel=None, preset="", options={}, _recorded_dtype=image.dtype
    )


def _is_stack(array: Any) -> bool:
    return isinstance(array, ProcessedFrames) or len(array.shape) > 3 or (isinstance(array, Capture) and len(array) > 1)


def _is_ome(target: Path) -> bool:
    return target.stem.lower().endswith(".ome")


def _save_motion_table(target: Path, result: Stabilized, overwrite: bool) -> None:
    check_target(target, overwrite, result.frames.info.inputs)
    with atomic_write(target) as file:
        write_motion_table(file, result)


def _save_fields(target: Path, motion: Any, overwrite: bool) -> None:
    check_output(target, (".npz",), None, overwrite)
    planes = split_field_planes(whole_motion(motion))
    with atomic_write(target) as file:
        write_fields(file, planes)


def _save_image(target: Path, result: Restored, overwrite: bool, bits: int | None) -> None:
    calibration_files = [Path(file) for file in result._calibrations.values() if file != NOT_A_FILE]
    check_output(target, IMAGE_SUFFIXES, bits, overwrite, [*result._info.inputs, *calibration_files])
    check_axes_fit(target, result.axes, is_series="T" in result.axes)
    with atomic_write(target) as file, prefix_errors(target):
        _encode_image(file, target, result, bits)


def _save_stack(target: Path, stack: _Stack, overwrite: bool, bits: int | None, progress: Progress | None) -> None:
    check_output(target, STACK_SUFFIXES, bits, overwrite, stack.info.inputs)
    check_axes_fit(target, stack.axes)
    with atomic_write(target) as file, prefix_errors(target):
        _encode_stack(file, target, stack, bits, progress)


def _encode_image(file: BinaryIO, target: Path, result: Restored, bits: int | None) -> None:
    suffix = target.suffix.lower()
    image = result.image
    if bits == 16 or suffix == ".png":
        dtype, scale = _choose_16_bit_encoding(image, result._recorded_dtype, suffix)
        image = quantize(image * scale, dtype)
    record = json.dumps(result.record) if result.preset else None
    # The few planes of a plain array may be frames rather than channels.
    axes_are_reliable = record is not None or result.axes != "CYX"

    # The writers are imported on first use, to keep start-up fast.
    if suffix == ".png":
        from .formats.still import write_png

        write_png(file, image)
    elif suffix in FITS_SUFFIXES:
        from .formats.fits import write_fits

        write_fits(file, image, result.axes, result._info, record, axes_are_reliable)
    else:
        from .formats.tiff_writer import write_tiff

        write_tiff(
            file, image, image.shape, image.dtype, result.axes, result._info, record, axes_are_reliable, _is_ome(target)
        )


def _encode_stack(file: BinaryIO, target: Path, stack: _Stack, bits: int | None, progress: Progress | None) -> None:
    suffix = target.suffix.lower()
    processed = _processed_frames(stack)
    info = stack.info if processed is None else _select_timestamps(stack.info, processed.numbers)
    plane = _first_plane(stack)
    is_photon_counting = isinstance(plane, OutputFrames) and plane.format.is_photon_counting
    dtype, scale = _choose_stack_encoding(stack, suffix, bits)

    def encode_frame(index: int) -> Array:
        frame = np.asarray(stack[index], np.float32)
        if dtype.kind == "f":
            return frame
        frame = frame * scale
        if is_photon_counting:
            frame = round_preserving_flux(frame)
        return quantize(frame, dtype)

    frames = iterate_with_writeback(parallel_map(encode_frame, range(len(stack)), progress, "Writing"), file)
    if suffix == ".ser":
        from .formats.ser import write_ser

        write_ser(file, frames, stack.shape, dtype, info)
    else:
        from .formats.tiff_writer import write_tiff

        page_shape = stack.shape[-3:] if stack.axes.endswith("S") else stack.shape[-2:]
        pages = (page for frame in frames for page in frame.reshape(-1, *page_shape))
        write_tiff(file, pages, stack.shape, dtype, stack.axes, info, record=None, as_ome=_is_ome(target))


def _first_plane(stack: _Stack) -> Any:
    return stack.planes[0] if isinstance(stack, Volumes) else stack


def _processed_frames(stack: _Stack) -> Frames | None:
    """Return the `Frames` of a stack that a stage made (for volumes, of the first z plane), or None for raw data."""
    plane = _first_plane(stack)
    if isinstance(plane, OutputFrames):
        return plane.frames
    return plane if isinstance(plane, Frames) else None


def _select_timestamps(info: Info, frame_numbers: Array) -> Info:
    if info.timestamps is None:
        return info
    return replace(info, timestamps=info.timestamps[frame_numbers])


def _choose_stack_encoding(stack: _Stack, suffix: str, bits: int | None) -> tuple[np.dtype[Any], int]:
    """Choose the stored type of a stack, and the factor by which its values are multiplied."""
    processed = _processed_frames(stack)
    source_dtype = stack.dtype if processed is None else processed.source.dtype
    middle_frame = stack[len(stack) // 2]
    if suffix == ".ser" and not bits and source_dtype == np.uint8:
        return source_dtype, 1
    if suffix == ".ser" or bits == 16:
        return _choose_16_bit_encoding(middle_frame, source_dtype, suffix)
    # ImageJ has no signed 8-bit type.
    if not bits and processed is not None and stack.dtype.kind in "ui" and stack.dtype != np.int8:
        return stack.dtype, 1
    return np.dtype(np.float32), 1


def _choose_16_bit_encoding(image: Array, source_dtype: np.dtype[Any], suffix: str) -> tuple[np.dtype[Any], int]:
    """Choose a 16-bit type that the format supports, and the factor by which values are multiplied."""
    dtype = choose_16_bit_dtype(image, source_dtype)
    if dtype.kind == "i" and suffix in _UNSIGNED_SUFFIXES:
        if np.mean(image < 0) > _MAX_NEGATIVE_FRACTION:
            raise InputError(f"{suffix} stores no values below zero, and these are signed; use .tif")
        dtype = np.dtype("<u2")
    return dtype, choose_16_bit_scale(image, source_dtype)
