"""The half of Prepare that undoes the camera: dark, flat, stuck pixels, scan lines, mosaic, and the region."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...base.corrections import Correction
from ...base.errors import InputError
from ...base.options import Options
from ...base.parallel import Progress, each
from ...numerics.camera.lines import LEAST_REMOVED, line_offset, without_line_offset
from ...numerics.camera.mosaic import looks_like_a_mosaic, shifted_pattern
from ...numerics.camera.stuck import repair, stuck_pixels
from ...numerics.images import Array, busiest_window, luminance
from ...stacks.capture import SHORTEST_SIDE, unwrap
from ...stacks.info import Info
from ...stacks.layout import Layout
from ...stacks.source import Source

_UNNAMED_MOSAIC = (
    "The frames look like a colour camera's raw Bayer mosaic, but the file names no pattern, so they are taken for "
    "grey. Read them with the camera's Bayer pattern, which is most often RGGB."
)


class Calibrated(NamedTuple):
    source: Source
    notes: list[str]
    warnings: list[str]
    corrections: list[Correction]


def calibrated(
    source: Source, numbers: Array, dark: Any, flat: Any, options: Options, progress: Progress | None
) -> Calibrated:
    """The source with the camera's marks removed."""
    if dark is not None or flat is not None:
        offset = 0 if dark is None else _master(dark, "dark", source, progress)
        gain = 1 if flat is None else _gain(_master(flat, "flat", source, progress), source)
        source = source.mapped(lambda picture: (picture - offset) * gain)
    pictures = [raw for _, raw in source.usable(numbers, 9 if np.prod(source.size) < 2**23 else 3)]
    pattern, notes, warnings, corrections = source.info.bayer, [], [], []
    period = 2 if pattern else 1
    if options.hot_pixels and pictures and len(stuck := _stuck_pixels(pictures, period)):
        source = source.mapped(lambda picture: repair(picture, stuck, period))
        notes.append(f"Replaced {len(stuck)} hot or dead pixel{'s' * (len(stuck) > 1)}.")
    if pattern:
        source = replace(source, layout=Layout("YXS", 3), info=replace(source.info, bayer=None), mosaic=pattern)
    elif pictures:
        window = busiest_window(luminance(pictures[0]), 512)
        # Whole pairs of lines, so that odd ones stay odd.
        rows = slice(window[0].start // 2 * 2, window[0].stop)
        planes = [luminance(picture[rows, window[1]]) for picture in pictures]
        is_grey = pictures[0].ndim == 2
        if is_grey and "bayer" not in source.info.overrides and looks_like_a_mosaic(np.mean(planes, axis=0)):
            warnings.append(_UNNAMED_MOSAIC)
        elif options.drift and options.line_offset and (found := line_offset(planes))[0]:
            skew, removed = found
            what = f"an offset of {abs(skew):.2f} pixels between odd and even scan lines"
            evidence = "of their misfit goes"
            corrections.append(Correction.judged("line_offset", f"removing {what}", evidence, removed, LEAST_REMOVED))
            if corrections[-1].applied:
                source = source.mapped(lambda picture: without_line_offset(picture, skew))
                notes.append(f"Removed {what}.")
    return Calibrated(cropped(source, *options.roi) if options.roi else source, notes, warnings, corrections)


def _master(data: Any, name: str, source: Source, progress: Progress | None) -> Array:
    """One calibration picture, or the mean of a stack of them."""
    picture, own = _mean(data, name, source, progress), getattr(unwrap(data), "info", Info())
    # FITS files from one camera match as they are stored, whatever their cards say about showing them.
    return picture[::-1] if own.is_fits and source.info.is_fits and own.flipped != source.info.flipped else picture


def _mean(data: Any, name: str, source: Source, progress: Progress | None) -> Array:
    array, shape = unwrap(data), source.layout.shape(source.size)
    if tuple(array.shape) == (1, *shape):
        array = array[0]
    if tuple(array.shape) == shape:
        return source.layout.to_work(np.array(array, np.float32))
    if tuple(array.shape[1:]) != shape:
        raise InputError(f"the {name} is shaped {tuple(array.shape)}, but the frames are {shape}")
    total = np.zeros(shape)
    for picture in each(lambda index: np.asarray(array[index]), range(array.shape[0]), progress, f"Averaging {name}s"):
        total += picture
    return source.layout.to_work((total / array.shape[0]).astype(np.float32))


def _gain(flat: Array, source: Source) -> Array:
    """One over the flat, with each colour's mean kept. Where the flat saw no light there is no data."""
    lit = np.isfinite(flat) & (flat > 0)
    if lit.mean() < 0.01:
        raise InputError("the flat is blank")
    flat = np.where(lit, flat, np.float32(np.nan))
    period = 2 if source.info.bayer else 1
    for y, x in np.ndindex(period, period):
        flat[y::period, x::period] /= np.nanmean(flat[y::period, x::period], axis=(0, 1), dtype=np.float64)
    return 1 / np.where(flat > 0.02, flat, np.float32(np.nan))


def _stuck_pixels(pictures: Sequence[Array], period: int) -> Array:
    stacks = [np.atleast_3d(picture) for picture in pictures]
    channels = ([np.ascontiguousarray(stack[..., c]) for stack in stacks] for c in range(stacks[0].shape[2]))
    return np.unique(np.concatenate([stuck_pixels(planes, period) for planes in channels]), axis=0)


def cropped(source: Source, top: int, left: int, bottom: int, right: int) -> Source:
    height, width = min(bottom, source.size[0]) - top, min(right, source.size[1]) - left
    if min(height, width) < SHORTEST_SIDE:
        raise InputError(
            f"the region of interest {top, left, bottom, right} leaves less than {SHORTEST_SIDE} pixels a side "
            f"of frames that are {source.size[0]} high and {source.size[1]} wide"
        )
    info = source.info.showing((top, left), (height, width), source.size)
    return replace(
        source,
        load=lambda number: source.load(number)[top:bottom, left:right],
        size=(height, width),
        info=info,
        mosaic=source.mosaic and shifted_pattern(source.mosaic, top, left),
    )
