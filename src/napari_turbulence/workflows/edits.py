"""Substitutes a user's edits of intermediate results, so that the later stages compute from them."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base.messages import Message, MessageKind
from ..base.parallel import Progress
from ..numerics.images import Array
from ..stacks.fields import Fields
from ..stacks.frames import Frames
from ..stacks.inputs import as_frames, as_planes
from ..stacks.pairing import recording_generation
from ..stages.prepare.stage import prepare
from .pipeline import Part

# Outputs that reach the next stage as extra inputs, under these same names.
_EXTRA_INPUTS = ("sharp", "reference", "detail")

_EDITED = MessageKind("The layer '{name}' was edited, which a recipe does not reproduce.")
_EDITED_STACK = MessageKind(
    "The layer '{name}' was edited, which a recipe does not reproduce. Fuse's measurements no longer apply to it, so "
    "blur and noise are estimated from the image alone."
)


@dataclass(frozen=True, eq=False)
class Edit:
    """New values for one output of a stage, for all parts of the recording.

    Attributes
    ----------
    step : Step
        The step that made the output.
    attribute : str
        Its name in the stage's result, such as "frames", "fields" or "low_rank".
    read : callable
        Returns the new values, or raises `InputError`. For "fields" they are a `Fields` for each part. Otherwise they
        are a capture with any z planes, whose time axis counts the time windows if the output is an image.
    frame_numbers : sequence of ndarray
        For frames and fields, the numbers of each part's frames. Frames lie at these positions along the time axis if
        the recording has several parts, and in this order otherwise.
    name : str
        What messages and the record call it.
    key : hashable
        Changes whenever the values do.
    """

    step: Any
    attribute: str
    read: Callable[[], Any]
    frame_numbers: Sequence[Array]
    name: str
    key: Hashable

    @property
    def stage(self) -> str:
        return self.step.stage

    @property
    def note(self) -> Message:
        """What the user and the record are told."""
        return (_EDITED_STACK if self.attribute == "low_rank" else _EDITED)(name=self.name)


def apply_edits(parts: Sequence[Part], edits: Sequence[Edit], progress: Progress | None) -> tuple[Part, ...]:
    """Substitute edits of the last stage that `parts` have passed. Edited frames take precedence over edited fields."""
    edited = list(parts)
    for edit in sorted(edits, key=lambda edit: edit.attribute != "fields"):
        data = edit.read()
        edited = [_apply_edit(part, index, edit, data, progress) for index, part in enumerate(edited)]
    return tuple(edited)


def _apply_edit(part: Part, part_index: int, edit: Edit, data: Any, progress: Progress | None) -> Part:
    result = part.results[edit.stage]
    if edit.attribute == "fields":
        fields = data[part_index]
        frames = _warp_stage_input(part, edit.stage, edit.frame_numbers[part_index], fields)
        return _with_result(part, edit.stage, replace(result, frames=frames, fields=fields))

    plane = as_planes(data, min_frames=1)[part.plane or 0]
    if edit.attribute in ("frames", "sharp"):
        value: Any = _renumber_frames(plane, edit.frame_numbers[part_index], result.frames, part.is_whole_recording)
    else:
        value = plane[part.window_index or 0]

    if edit.attribute in _EXTRA_INPUTS:
        return replace(part, extra_inputs={**part.extra_inputs, edit.attribute: value})
    if edit.attribute == "low_rank":
        # Fuse's measurements and its detail layer describe the image as it was.
        return _with_result(part, edit.stage, replace(result, low_rank=value, evidence=None, detail=None))
    if edit.stage == "prepare":
        # Subsample ranks the frames by Prepare's measurements, so these are taken again.
        return _with_result(part, edit.stage, replace(result, frames=_measure_again(value, result.frames, progress)))
    if edit.stage == "subsample" and np.array_equal(result.sharp.numbers, result.frames.numbers):
        # One layer stands for both.
        result = replace(result, sharp=value)
    return _with_result(part, edit.stage, replace(result, frames=value))


def _with_result(part: Part, stage: str, result: Any) -> Part:
    return replace(part, results={**part.results, stage: result})


def _renumber_frames(plane: Frames, numbers: Array, original: Frames, is_in_order: bool) -> Frames:
    """Make edited frames a stack without any analysis, which keeps the frame numbers and the header of the original."""
    source = replace(plane.source, info=original.info_for(original.frame_size), dtype=original.source.dtype)
    # Their alignment is part of their pixels, so motion that leads from the raw recording no longer applies to them.
    placement = replace(original.placement, generation=recording_generation(original))
    if is_in_order and len(numbers) != len(plane):
        # Frames were added or removed, and nothing tells which.
        source = replace(source, info=replace(source.info, timestamps=None))
        return replace(Frames.from_source(source), placement=placement)
    positions = range(len(numbers)) if is_in_order else numbers.tolist()
    position_of = dict(zip(numbers.tolist(), positions, strict=True))

    def load(number: int) -> Array:
        if number not in position_of:
            return np.zeros_like(plane.source.load(0))
        return plane.source.load(position_of[number])

    recording = Frames.from_source(replace(source, load=load, count=original.source.count))
    return replace(recording.take(numbers, keep_pool=False), placement=placement)


def _measure_again(frames: Frames, original: Frames, progress: Progress | None) -> Frames:
    """Run Prepare without any correction. The frames that it dropped before are blank, and so are dropped again."""
    frame_range = int(frames.numbers[0]), int(frames.numbers[-1]) + 1
    recording = replace(Frames.from_source(frames.source), placement=frames.placement)
    return prepare(
        recording,
        progress=progress,
        frame_range=frame_range,
        motion_channel=original.source.motion_channel,
        hot_pixels=False,
        drift=False,
        dust=False,
        obstacles=False,
        equalize=False,
        drop_bad=False,
    ).frames


def _warp_stage_input(part: Part, stage: str, numbers: Array, fields: Fields) -> Frames:
    """Apply `fields` in place of those that an alignment stage estimated for the frames with these `numbers`."""
    output = part.results[stage].frames
    indices = np.searchsorted(output.numbers, numbers)
    if fields.numbers is not None:
        # A given motion selected these frames, so the stage's fields lead from the recording and include the drift.
        selected = output.take(indices)
        return replace(selected, shifts=np.zeros_like(selected.shifts), motion=fields, template=None)
    moved = as_frames(part.latest_input).take(indices).warp(fields)
    # The output has the stage's analysis of the frames.
    return replace(output.take(indices), shifts=moved.shifts, motion=moved.motion, template=None)
