"""One layer with a stage's input on the left and its result on the right, and a divider to drag."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from ...base.errors import InputError
from ...numerics.images import Array, size_of
from ...stacks.frames import Frames, as_frames
from ...stacks.lazy import LazyArray
from ...stages.fuse.plain import resize_channels
from ...stages.prepare.calibrate import cropped
from ...workflows.run import Step
from .publishing import Output

ROLE = "before | after"
# A press within this share of the picture's width of the divider takes hold of it.
_GRIP = 0.04


class Split(LazyArray):
    """`pair` gives the two pictures at each place of the slider, shaped alike."""

    def __init__(self, count: int | None, axes: str, pair: Callable[[int], tuple[Array, Array]]) -> None:
        example = pair(0)[1]
        self._axis = axes.index("X")
        self.width, self._pair = example.shape[self._axis], pair
        self.divider = self.width // 2
        super().__init__((*([count] if count else []), *example.shape), np.float32, self._both, int(bool(count)))

    def replace_after(self, picture: Array) -> None:
        before = self._pair(0)[0]
        self._pair = lambda _: (before, picture)

    def _both(self, index: int) -> Array:
        before, after = (np.moveaxis(picture, self._axis, 0) for picture in self._pair(index))
        both = np.concatenate([before[: self.divider], after[self.divider :]])
        both[self.divider : self.divider + 1 + self.width // 600] = np.nanmax(after)
        return np.moveaxis(both, 0, self._axis)


def split_output(step: Step, finishing: Mapping[str, Any], from_the_start: bool) -> Output:
    """Against what the stage took, or else against a frame as it came from Prepare."""
    if not step.is_single:
        raise InputError("The split view takes one plane without a window; use Before here.")
    done, start = step.parts[0].done, step.parts[0].start
    taken = None if not step.earlier else done["prepare" if from_the_start else list(step.earlier)[-1]]
    if step.stage not in ("fuse", "deblur"):
        after: Frames = step.result.frames
        before = taken.frames if taken else _in_region(as_frames(start), step)

        def pair(index: int) -> tuple[Array, Array]:
            at = min(int(np.searchsorted(before.numbers, after.numbers[index])), len(before) - 1)
            raw = before[at]
            return np.broadcast_to(raw if raw.ndim == len(after.shape) - 1 else raw[..., None], after.shape[1:]), after[
                index
            ]

        data = Split(len(after), after.axes[1:], pair)
        return Output(ROLE, data, after.axes, visible=True, metadata={"frames": after.numbers}, keeps={"step": step})
    if step.stage == "deblur":
        sharp = step.result._finished_with(finishing)
        picture, axes = sharp.image, step.restored(finishing).axes
    else:
        picture, axes = step.result.low_rank, (taken.frames if taken else as_frames(start)).axes[1:]
    if step.stage == "deblur" and not (from_the_start and taken):
        blurred = step.result._blurred
    else:
        frames = taken.frames if taken else as_frames(start)
        layout = frames.source.layout
        blurred = layout.present(
            resize_channels(layout.to_work(frames[len(frames) // 2]), size_of(layout.to_work(picture)))
        )
    return Output(ROLE, Split(None, axes, lambda _: (blurred, picture)), axes, visible=True, keeps={"step": step})


def _in_region(frames: Frames, step: Step) -> Frames:
    roi = step.settings.options["roi"] if step.stage == "prepare" else ()
    return Frames.of(cropped(frames.as_source(), *roi)) if roi else frames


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
