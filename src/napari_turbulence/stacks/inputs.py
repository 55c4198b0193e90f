"""Converts what a user passes to a stage, such as an array, a capture or an Image layer, to `Frames`."""

from dataclasses import replace
from typing import Any

from ..base.errors import InputError
from .capture import MIN_SIDE_PIXELS, as_capture, is_layer_list, unwrap
from .context import Placement
from .frames import Frames
from .layer_data import is_layer
from .output import OutputFormat, OutputFrames
from .pairing import recording_generation
from .presentation import Presentation
from .source import split_planes


def as_planes(data: Any, axes: str | None = None, min_frames: int = 2) -> list[Frames]:
    """One `Frames` for each z plane of `data`, without reading or copying it.

    `axes` overrides the names of its axes. A stack from an earlier stage keeps its geometry and analysis.
    """
    placement = Placement(generation=recording_generation(data))
    if is_layer_list(data):
        data, axes = as_capture(data, axes), None
    array = unwrap(data)
    if isinstance(array, OutputFrames) and array.format == OutputFormat():
        array = array.frames
    if isinstance(array, Frames) and not axes:
        planes = [_placed_like(array, data) if is_layer(data) else array]
    else:
        sources = split_planes(as_capture(data, axes))
        planes = [replace(Frames.from_source(source), placement=placement) for source in sources]
    count, (height, width) = len(planes[0]), planes[0].frame_size
    if count < min_frames:
        found = "this is a single image" if count == 1 else f"there are {count}"
        raise InputError(f"a stack of at least {min_frames} frames is needed, and {found}")
    if min(height, width) < MIN_SIDE_PIXELS:
        raise InputError(f"frames of {width} x {height} are too small; the minimum is {MIN_SIDE_PIXELS} pixels a side")
    return planes


def as_frames(data: Any, axes: str | None = None, min_frames: int = 2) -> Frames:
    """Like `as_planes`, for data that must have a single z plane."""
    planes = as_planes(data, axes, min_frames)
    if len(planes) > 1:
        raise InputError("this takes one z plane at a time; Restore takes a whole z-stack")
    return planes[0]


def _placed_like(frames: Frames, layer: Any) -> Frames:
    info = replace(frames.info, presentation=Presentation.from_layer(layer, frames.axes))
    return replace(frames, source=replace(frames.source, info=info))
