"""The half of Prepare that undoes the camera: dark, flat, stuck pixels, mosaic, and the region of interest."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ...base.errors import InputError
from ...base.options import Options
from ...base.parallel import Progress, each
from ...numerics import sensor
from ...numerics.images import Array, remedian
from ...stacks.capture import SHORTEST_SIDE, unwrap
from ...stacks.frames import Source
from ...stacks.layout import Layout


def calibrated(
    source: Source, numbers: Array, dark: Any, flat: Any, options: Options, progress: Progress | None
) -> tuple[Source, int]:
    """The source with the camera's marks removed, and how many stuck pixels it has."""
    if dark is not None or flat is not None:
        offset = 0 if dark is None else _master(dark, "dark", source, progress)
        gain = 1 if flat is None else _gain(_master(flat, "flat", source, progress), source)
        source = _mapped(source, lambda picture: (picture - offset) * gain)
    period = 2 if source.info.bayer else 1
    stuck = _stuck_pixels(source, numbers, period) if options.hot_pixels else np.empty((0, 2), int)
    if len(stuck):

        def repaired(picture: Array) -> Array:
            sensor.repair(picture, stuck, period)
            return picture

        source = _mapped(source, repaired)
    if pattern := source.info.bayer:
        source = _mapped(source, lambda mosaic: sensor.demosaic_with_gaps(mosaic, pattern))
        source = replace(source, layout=Layout("YXS", 3), info=replace(source.info, bayer=None))
    return (_cropped(source, *options.roi) if options.roi else source), len(stuck)


def _mapped(source: Source, change: Callable[[Array], Array]) -> Source:
    return replace(source, load=lambda number: change(np.array(source.load(number), np.float32, order="C")))


def _master(data: Any, name: str, source: Source, progress: Progress | None) -> Array:
    """One calibration picture, or the mean of a stack of them."""
    array, shape = unwrap(data), source.layout.shape(source.size)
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


def _stuck_pixels(source: Source, numbers: Array, period: int) -> Array:
    pictures = list(source.usable(numbers, 9 if np.prod(source.size) < 2**23 else 3))
    if not pictures:
        return np.empty((0, 2), int)
    typical = np.atleast_3d(remedian(pictures))
    found = [sensor.stuck_pixels(np.ascontiguousarray(plane), period) for plane in np.moveaxis(typical, -1, 0)]
    return np.unique(np.concatenate(found), axis=0)


def _cropped(source: Source, top: int, left: int, bottom: int, right: int) -> Source:
    height, width = min(bottom, source.size[0]) - top, min(right, source.size[1]) - left
    if min(height, width) < SHORTEST_SIDE:
        raise InputError(
            f"the region of interest {top, left, bottom, right} leaves less than {SHORTEST_SIDE} pixels a side "
            f"of frames that are {source.size[0]} high and {source.size[1]} wide"
        )
    # Sky coordinates count from the first stored pixel, which has moved.
    moved = {"CRPIX1": left, "CRPIX2": source.size[0] - top - height if source.info.flipped else top}
    cards = tuple(
        (key, value - moved[key] if key in moved and not isinstance(value, str) else value, comment)
        for key, value, comment in source.info.cards
    )
    info = replace(source.info, cards=cards)
    return replace(
        source, load=lambda number: source.load(number)[top:bottom, left:right], size=(height, width), info=info
    )
