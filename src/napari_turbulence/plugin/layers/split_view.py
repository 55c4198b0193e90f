"""A before/after comparison in one layer: a stage's input left of a draggable divider, and its output right of it."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...numerics.images import Array, spatial_size
from ...stacks.frames import Frames
from ...stacks.inputs import as_frames
from ...stacks.lazy import LazyArray
from ...stages.deblur.stage import refinish, unfinished_result
from ...stages.fuse.plain_mean import resize_channels
from ...stages.prepare.calibrate import crop_source
from ...workflows.pipeline import Part
from ...workflows.run import Step
from .assembly import assemble_parts
from .provenance import FRAME_NUMBERS_KEY
from .spec import LayerSpec

SPLIT_ROLE = "before | after"
#: The key of ``layer.metadata`` that holds the `SplitArray`, since the layer's data may be a view of it.
SPLIT_KEY = SPLIT_ROLE
# A mouse press grabs the divider if it is within this fraction of the image width.
_GRAB_WIDTH_FRACTION = 0.04
# The divider is one pixel wide, plus one for every this many columns, so that it shows when zoomed out.
_COLUMNS_PER_DIVIDER_PIXEL = 600
# These stages output one image, and the others a sequence of frames.
_IMAGE_STAGES = ("fuse", "deblur")


class SplitArray(LazyArray):
    """A lazy array that shows `before` left of column `divider`, and `after` from there on. Their shapes are equal."""

    def __init__(self, before: Any, after: Any, axes: str) -> None:
        self._before = before
        self.after = after
        self._x_axis = axes.index("X") - len(axes)
        self.width = after.shape[self._x_axis]
        self.divider = self.width // 2
        self._num_sliders = len(axes) - len(axes.lstrip("TZ"))
        super().__init__(after.shape, np.float32, self._compose, self._num_sliders)

    def _compose(self, flat_index: int) -> Array:
        position = tuple(map(int, np.unravel_index(flat_index, self.shape[: self._num_sliders])))
        before = np.moveaxis(self._before[position], self._x_axis, 0)
        after = np.moveaxis(self.after[position], self._x_axis, 0)
        composite = np.concatenate([before[: self.divider], after[self.divider :]])
        line_width = 1 + self.width // _COLUMNS_PER_DIVIDER_PIXEL
        composite[self.divider : self.divider + line_width] = np.fmax.reduce(after, axis=None)
        return np.moveaxis(composite, 0, self._x_axis)


def split_view_spec(step: Step, finishing: Mapping[str, Any], *, against_prepared: bool) -> LayerSpec:
    """Describe the split view of a step.

    Parameters
    ----------
    step : Step
        The step whose output is on the right.
    finishing : mapping
        The strength, sharpening and colour balance options.
    against_prepared : bool
        Whether the left side is a frame as it left Prepare, instead of the step's own input.
    """
    before = _assemble_side(step, [_stage_input(step, part, against_prepared) for part in step.parts])
    after = stage_output_spec(step, finishing)
    metadata = {FRAME_NUMBERS_KEY: _shown_frame_numbers(step, against_prepared)}
    data = SplitArray(before.data, after.data, after.axes)
    return replace(after, data=data, visible=True, metadata=metadata, step=step)


def stage_output_spec(step: Step, finishing: Mapping[str, Any]) -> LayerSpec:
    """Describe the right side of a step's split view."""
    results = [part.results[step.stage] for part in step.parts]
    if step.stage == "deblur":
        outputs = [refinish(result, finishing).image for result in results]
    elif step.stage == "fuse":
        outputs = [result.low_rank for result in results]
    else:
        outputs = [result.frames for result in results]
    return _assemble_side(step, outputs)


def drag_divider(layer: Any, event: Any) -> Iterator[None]:
    """Move the divider with the mouse (a napari drag callback). Away from the divider, dragging pans as usual."""

    def mouse_column() -> float:
        return float(layer.world_to_data(event.position)[-1])

    split = layer.metadata.get(SPLIT_KEY)
    if not split or abs(mouse_column() - split.divider) > _GRAB_WIDTH_FRACTION * split.width:
        return
    layer.mouse_pan = False
    yield
    while event.type == "mouse_move":
        split.divider = int(np.clip(round(mouse_column()), 0, split.width - 1))
        layer.refresh()
        yield
    layer.mouse_pan = True


def _shown_frame_numbers(step: Step, against_prepared: bool) -> Array | None:
    """Return the numbers of the frames in a split view, unless it has none or lies on the recording's time axis."""
    if not step.is_single or (step.stage == "deblur" and not (against_prepared and step.earlier)):
        return None
    if step.stage not in _IMAGE_STAGES:
        return step.result.frames.numbers
    numbers = _input_frames(step, step.parts[0], against_prepared).numbers
    return numbers[[len(numbers) // 2]]


def _assemble_side(step: Step, arrays: list[Any]) -> LayerSpec:
    """Join one array for each plane and time window of a step."""
    axes = _output_axes(step)
    specs = [LayerSpec(SPLIT_ROLE, array, axes) for array in arrays]
    if step.is_single:
        return specs[0]
    if step.stage in _IMAGE_STAGES:
        frame_numbers = [np.zeros(0, int) for _ in step.parts]
    else:
        frame_numbers = [part.results[step.stage].frames.numbers for part in step.parts]
    return assemble_parts(step, specs, frame_numbers)


def _output_axes(step: Step) -> str:
    """Return the axes of the output of one part."""
    part = step.parts[0]
    if step.stage == "deblur":
        return unfinished_result(part.results["deblur"]).layout.axes
    if step.stage == "fuse":
        return _input_frames(step, part, against_prepared=False).axes[1:]
    return part.results[step.stage].frames.axes


def _input_frames(step: Step, part: Part, against_prepared: bool) -> Frames:
    if step.earlier:
        stage = "prepare" if against_prepared else list(step.earlier)[-1]
        return part.results[stage].frames
    frames = as_frames(part.source)
    roi = step.settings.options["roi"]
    if step.stage == "prepare" and roi:
        return Frames.from_source(crop_source(frames.as_source(), *roi))
    return frames


def _stage_input(step: Step, part: Part, against_prepared: bool) -> Any:
    """Return the left side for one part, in the shape of the stage's output."""
    result = part.results[step.stage]
    if step.stage == "deblur" and not (against_prepared and step.earlier):
        return unfinished_result(result).blurred
    frames = _input_frames(step, part, against_prepared)
    if step.stage == "deblur":
        return _resize_middle_frame(frames, unfinished_result(result).blurred)
    if step.stage == "fuse":
        return _resize_middle_frame(frames, result.low_rank)
    return _match_frames(frames, result.frames)


def _resize_middle_frame(frames: Frames, image: Array) -> Array:
    """Return the middle frame at the size of `image`, which may be upscaled."""
    layout = frames.source.layout
    middle = layout.to_channels_last(frames[len(frames) // 2])
    return layout.from_channels_last(resize_channels(middle, spatial_size(layout.to_channels_last(image))))


def _match_frames(before: Frames, after: Frames) -> LazyArray:
    """Return, for each frame of `after`, the frame of `before` with the same number, or else the next one."""

    def load(index: int) -> Array:
        match = int(np.searchsorted(before.numbers, after.numbers[index]))
        frame = before[min(match, len(before) - 1)]
        if frame.ndim != after.ndim - 1:
            # A raw Bayer frame is shown in grey beside its demosaiced version.
            frame = frame[..., None]
        return np.broadcast_to(frame, after.shape[1:])

    return LazyArray(after.shape, np.float32, load)
