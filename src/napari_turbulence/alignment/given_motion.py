"""The `motion` argument of the alignment stages and of Fuse: displacement fields that are applied before the stage."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..stacks.fields import Fields
from ..stacks.frames import Frames
from ..stacks.inputs import as_frames
from ..stacks.pairing import crop_frames, pair_with_stack, read_motion_for
from .aligned import Aligned


@dataclass(frozen=True, eq=False)
class MovedInput:
    """A stage's input frames, and the motion that was given for them, if any."""

    #: The frames that have a field, before they are moved.
    unmoved: Frames
    fields: Fields | None = None
    #: Whether the motion chose some of the input's frames, or a region of them.
    is_selection: bool = False

    @property
    def frames(self) -> Frames:
        """What the stage works on."""
        if self.fields is None:
            return self.unmoved
        # The motion may include the drift, so the frames' own shifts are no fallback.
        return replace(self.unmoved.warp(self.fields), is_derotated=True)

    def complete(self, aligned: Aligned) -> Aligned:
        """The stage's result for `frames` as a result for its input: the fields include the given motion."""
        if self.fields is None:
            return aligned
        fields = self.fields.then(aligned.fields)
        frames = replace(self.unmoved.warp(fields), is_derotated=True).with_analysis(aligned.frames.analysis)
        # Only fields that lead from the recording can select their frames from the input again.
        return Aligned(frames, frames.total_fields() if self.is_selection else fields)


def move_input(data: Any, motion: Any, min_frames: int = 2) -> MovedInput:
    """Pair a stage's input with its `motion` argument, which may be None. Nothing is resampled."""
    frames = as_frames(data, min_frames=min_frames)
    if motion is None:
        return MovedInput(frames)
    (plane,) = read_motion_for(motion, data, [frames])
    indices, fields, region = pair_with_stack(plane, data, len(frames), frames.frame_size)
    if len(indices) < min_frames:
        raise InputError(f"the motion has fields for fewer than {min_frames} of the frames")
    if np.array_equal(indices, range(len(frames))) and not region:
        return MovedInput(frames, fields)
    if frames.motion:
        raise InputError(f"there are {len(frames)} aligned frames and {len(fields)} fields; each frame needs one")
    return MovedInput(crop_frames(frames, region).take(indices, keep_pool=False), fields, is_selection=True)
