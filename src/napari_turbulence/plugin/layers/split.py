"""One layer with a stage's input on the left and its result on the right, and a divider to drag."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...numerics.images import Array, size_of
from ...stacks.frames import Frames, as_frames, as_planes
from ...stacks.lazy import LazyArray
from ...stages.fuse.plain import resize_channels
from ...stages.prepare.calibrate import cropped
from ...workflows.parts import Part
from ...workflows.run import Step
from .gathering import gathered
from .publishing import Output

ROLE = "before | after"
# A press within this share of the picture's width of the divider takes hold of it.
_GRIP = 0.04
_MAKE_PICTURES = ("fuse", "deblur")


class Split(LazyArray):
    """Of two arrays that are shaped alike."""

    def __init__(self, before: Any, after: Any, axes: str) -> None:
        self._before, self.after, self._axis = before, after, axes.index("X") - len(axes)
        self.width = after.shape[self._axis]
        self.divider = self.width // 2
        super().__init__(after.shape, np.float32, self._both, len(axes) - len(axes.lstrip("TZ")))

    def _both(self, number: int) -> Array:
        place = tuple(map(int, np.unravel_index(number, self.shape[: self._leading])))
        before, after = (np.moveaxis(side[place], self._axis, 0) for side in (self._before, self.after))
        both = np.concatenate([before[: self.divider], after[self.divider :]])
        both[self.divider : self.divider + 1 + self.width // 600] = np.fmax.reduce(after, axis=None)
        return np.moveaxis(both, 0, self._axis)


def split_output(step: Step, finishing: Mapping[str, Any], from_the_start: bool) -> Output:
    """Against what the stage took, or else against a frame as it came from Prepare."""
    before, after = _side(step, [_taken(step, part, from_the_start) for part in step.parts]), made_by(step, finishing)
    is_stack = step.is_single and step.stage not in _MAKE_PICTURES
    metadata = {"frames": step.result.frames.numbers} if is_stack else {}
    data = Split(before.data, after.data, after.axes)
    return replace(after, data=data, visible=True, metadata=metadata, keeps={"step": step})


def made_by(step: Step, finishing: Mapping[str, Any]) -> Output:
    results = (part.done[step.stage] for part in step.parts)
    if step.stage == "deblur":
        return _side(step, [result._finished_with(finishing).image for result in results])
    return _side(step, [result.low_rank if step.stage == "fuse" else result.frames for result in results])


def _side(step: Step, per_part: list[Any]) -> Output:
    """One array for each plane and stretch, put together."""
    first, is_stack = step.parts[0], step.stage not in _MAKE_PICTURES
    if step.stage == "deblur":
        axes = first.done["deblur"]._layout.axes
    else:
        axes = (first.done[step.stage].frames if is_stack else _frames_for(step, first, False)).axes[not is_stack :]
    outputs = [Output(ROLE, data, axes) for data in per_part]
    if step.is_single:
        return outputs[0]
    numbers = [part.done[step.stage].frames.numbers if is_stack else np.zeros(0, int) for part in step.parts]
    planes = as_planes(step.settings.source)
    return gathered(outputs, step.parts, numbers, (len(planes[0]), len(planes)))


def _frames_for(step: Step, part: Part, from_the_start: bool) -> Frames:
    if step.earlier:
        return part.done["prepare" if from_the_start else list(step.earlier)[-1]].frames
    roi, frames = step.settings.options["roi"] if step.stage == "prepare" else (), as_frames(part.start)
    return Frames.of(cropped(frames.as_source(), *roi)) if roi else frames


def _taken(step: Step, part: Part, from_the_start: bool) -> Any:
    """Shaped like what the stage made of it."""
    result = part.done[step.stage]
    if step.stage == "deblur" and not (from_the_start and step.earlier):
        return result._blurred
    frames = _frames_for(step, part, from_the_start)
    if step.stage in _MAKE_PICTURES:
        layout, picture = frames.source.layout, result.low_rank if step.stage == "fuse" else result._blurred
        middle = layout.to_work(frames[len(frames) // 2])
        return layout.present(resize_channels(middle, size_of(layout.to_work(picture))))
    after = result.frames

    def same_frame(index: int) -> Array:
        raw = frames[min(int(np.searchsorted(frames.numbers, after.numbers[index])), len(frames) - 1)]
        return np.broadcast_to(raw if raw.ndim == after.ndim - 1 else raw[..., None], after.shape[1:])

    return LazyArray(after.shape, np.float32, same_frame)


def drag_divider(layer: Any, event: Any) -> Iterator[None]:
    """A mouse callback. Away from the divider, dragging pans as ever."""

    def column() -> float:
        return float(layer.world_to_data(event.position)[-1])

    split = layer.metadata.get(ROLE)
    if not split or abs(column() - split.divider) > _GRIP * split.width:
        return
    layer.mouse_pan = False
    yield
    while event.type == "mouse_move":
        split.divider = int(np.clip(round(column()), 0, split.width - 1))
        layer.refresh()
        yield
    layer.mouse_pan = True
