"""Camera calibration: dark and flat correction, hot pixels, the line offset of a bidirectional scan, and cropping."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...base.corrections import Correction, decide_correction
from ...base.errors import InputError
from ...base.messages import Message, MessageKind
from ...base.options import Options
from ...base.parallel import Progress, parallel_map
from ...numerics.camera.line_offset import MIN_LINE_EXPLAINED_FRACTION, correct_line_offset, estimate_line_offset
from ...numerics.camera.mosaic import has_cfa_pattern
from ...numerics.camera.stuck_pixels import find_stuck_pixels, repair_stuck_pixels
from ...numerics.filters import find_textured_window
from ...numerics.images import Array, luminance
from ...stacks.capture import MIN_SIDE_PIXELS, unwrap
from ...stacks.info import Info
from ...stacks.layout import Layout
from ...stacks.source import Source

# The camera's defects are sought in this many frames, or in fewer if they have the following number of pixels.
_SAMPLED_FRAMES, _SAMPLED_LARGE_FRAMES = 9, 3
_LARGE_FRAME_PIXELS = 2**23
_CROP_SIDE_PIXELS = 512
# A flat is blank if less than this fraction of it is positive.
_MIN_ILLUMINATED_FRACTION = 0.01
# Where the normalized flat is below this, division would only amplify noise, so the pixel is marked as missing.
_MIN_FLAT_RESPONSE = 0.02

_REPLACED_PIXELS = MessageKind("Replaced {count} hot or dead {noun}.")
_REMOVING_LINE_OFFSET = MessageKind("removing an offset of {pixels:.2f} pixels between odd and even scan lines")
_REMOVED_LINE_OFFSET = MessageKind("Removed an offset of {pixels:.2f} pixels between odd and even scan lines.")
_UNDECLARED_MOSAIC = MessageKind(
    "The frames look like a colour camera's raw Bayer mosaic, but the file names no pattern, so they are treated as "
    "monochrome. Read them with the camera's Bayer pattern, which is most often RGGB.",
    is_warning=True,
)


class Calibration(NamedTuple):
    """A calibrated source, and what was done to it."""

    source: Source
    messages: list[Message]
    corrections: list[Correction]


def calibrate(
    source: Source, numbers: Array, dark: Any, flat: Any, options: Options, progress: Progress | None
) -> Calibration:
    """Remove the camera's signature from the frames, lazily, and crop them to the region of interest.

    `dark` and `flat` may be None. The other defects are estimated from a sample of the frames with these `numbers`.
    """
    if dark is not None or flat is not None:
        source = _apply_dark_and_flat(source, dark, flat, progress)
    count = _SAMPLED_FRAMES if np.prod(source.size) < _LARGE_FRAME_PIXELS else _SAMPLED_LARGE_FRAMES
    frames = [frame for _, frame in source.sample_frames(numbers, count)]
    messages: list[Message] = []
    corrections: list[Correction] = []

    if options.hot_pixels and frames:
        source, replaced = _replace_stuck_pixels(source, frames)
        if replaced:
            messages.append(_REPLACED_PIXELS(count=replaced, noun="pixels" if replaced > 1 else "pixel"))

    if pattern := source.info.bayer:
        source = replace(source, layout=Layout("YXS", 3), info=replace(source.info, bayer=None), mosaic=pattern)
    elif frames:
        crops = _textured_crops(frames)
        could_be_mosaic = frames[0].ndim == 2 and "bayer" not in source.info.overrides
        if could_be_mosaic and has_cfa_pattern(np.mean(crops, axis=0)):
            messages.append(_UNDECLARED_MOSAIC())
        elif options.drift and options.line_offset:
            source, line_messages, corrections = _remove_line_offset(source, crops)
            messages += line_messages

    return Calibration(crop_source(source, *options.roi) if options.roi else source, messages, corrections)


def crop_source(source: Source, top: int, left: int, bottom: int, right: int) -> Source:
    """Crop a source to the part of a region of interest that lies within its frames."""
    height, width = min(bottom, source.size[0]) - top, min(right, source.size[1]) - left
    if min(height, width) < MIN_SIDE_PIXELS:
        raise InputError(
            f"the region of interest {top, left, bottom, right} leaves less than {MIN_SIDE_PIXELS} pixels a side "
            f"of frames that are {source.size[0]} high and {source.size[1]} wide"
        )
    return source.crop(top, left, top + height, left + width)


def _apply_dark_and_flat(source: Source, dark: Any, flat: Any, progress: Progress | None) -> Source:
    offset = 0 if dark is None else _master_frame(dark, "dark", source, progress)
    gain = 1 if flat is None else _inverse_flat(_master_frame(flat, "flat", source, progress), source)
    return source.map_frames(lambda frame: (frame - offset) * gain)


def _master_frame(data: Any, name: str, source: Source, progress: Progress | None) -> Array:
    """One calibration image, or the mean of a stack of them, in the orientation of the source's frames."""
    master, info = _average_frames(data, name, source, progress), getattr(unwrap(data), "info", Info())
    # FITS files from one camera match as they are stored, whatever their cards say about displaying them.
    is_mirrored = info.is_fits and source.info.is_fits and info.flipped != source.info.flipped
    return master[::-1] if is_mirrored else master


def _average_frames(data: Any, name: str, source: Source, progress: Progress | None) -> Array:
    array, shape = unwrap(data), source.layout.shape(source.size)
    if tuple(array.shape) == (1, *shape):
        array = array[0]
    if tuple(array.shape) == shape:
        return source.layout.to_channels_last(np.array(array, np.float32))
    if tuple(array.shape[1:]) != shape:
        raise InputError(f"the {name} is shaped {tuple(array.shape)}, but the frames are {shape}")
    count, total = array.shape[0], np.zeros(shape)
    for frame in parallel_map(lambda index: np.asarray(array[index]), range(count), progress, f"Averaging {name}s"):
        total += frame
    return source.layout.to_channels_last((total / count).astype(np.float32))


def _inverse_flat(flat: Array, source: Source) -> Array:
    """The reciprocal of the flat, normalized in each channel or Bayer site, and NaN where it has no response."""
    is_illuminated = np.isfinite(flat) & (flat > 0)
    if is_illuminated.mean() < _MIN_ILLUMINATED_FRACTION:
        raise InputError("the flat is blank")
    flat = np.where(is_illuminated, flat, np.float32(np.nan))
    period = _colour_period(source)
    for y, x in np.ndindex(period, period):
        flat[y::period, x::period] /= np.nanmean(flat[y::period, x::period], axis=(0, 1), dtype=np.float64)
    return 1 / np.where(flat > _MIN_FLAT_RESPONSE, flat, np.float32(np.nan))


def _colour_period(source: Source) -> int:
    """The distance between pixels of one colour."""
    return 2 if source.info.bayer else 1


def _replace_stuck_pixels(source: Source, frames: Sequence[Array]) -> tuple[Source, int]:
    """Return the repaired source, and the number of pixels that are stuck in any channel."""
    period, frames = _colour_period(source), [np.atleast_3d(frame) for frame in frames]
    per_channel = [
        find_stuck_pixels([np.ascontiguousarray(frame[..., channel]) for frame in frames], period)
        for channel in range(frames[0].shape[2])
    ]
    coordinates = np.unique(np.concatenate(per_channel), axis=0)
    if not len(coordinates):
        return source, 0
    return source.map_frames(lambda frame: repair_stuck_pixels(frame, coordinates, period)), len(coordinates)


def _textured_crops(frames: Sequence[Array]) -> list[Array]:
    rows, columns = find_textured_window(luminance(frames[0]), _CROP_SIDE_PIXELS)
    # The crop starts on an even line, so that odd lines stay odd.
    rows = slice(rows.start // 2 * 2, rows.stop)
    return [luminance(frame[rows, columns]) for frame in frames]


def _remove_line_offset(source: Source, crops: Sequence[Array]) -> Calibration:
    offset, explained = estimate_line_offset(crops)
    if not offset:
        return Calibration(source, [], [])
    proposal = _REMOVING_LINE_OFFSET(pixels=abs(offset))
    correction = decide_correction(
        "line_offset", proposal, "of their residual is explained", explained, MIN_LINE_EXPLAINED_FRACTION
    )
    if not correction.applied:
        return Calibration(source, [], [correction])
    corrected = source.map_frames(lambda frame: correct_line_offset(frame, offset))
    return Calibration(corrected, [_REMOVED_LINE_OFFSET(pixels=abs(offset))], [correction])
