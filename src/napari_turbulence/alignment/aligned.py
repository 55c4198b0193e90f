"""What a stage that moves frames returns, and the steps that all of them take."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..base.errors import InputError
from ..base.options import Options
from ..base.parallel import Progress, each
from ..numerics.images import Array, Size
from ..numerics.motion.beltrami import unfold
from ..stacks.fields import Fields
from ..stacks.frames import Frames

# Plain optical flow is kept on cells of this side: it resolves nothing finer, and RPCA costs by the cell.
FIELD_STEP = 2


@dataclass(frozen=True, eq=False)
class Aligned:
    #: The moved frames, lazily resampled once from the recording.
    frames: Frames
    #: (T, Y, X, 2): what this stage did to its input, so that ``warp(input, fields)`` gives `frames`.
    fields: Fields


def measured_fields(frames: Frames, measure: Callable[[int], Array], progress: Progress | None, step: str) -> Fields:
    return Fields.collect(len(frames), frames.frame_size, each(measure, range(len(frames)), progress, step))


def aligned(frames: Frames, fields: Fields, options: Options, progress: Progress | None) -> Aligned:
    if options.unfold:
        folded = fields
        fields = measured_fields(
            frames, lambda index: unfold(folded.coarse(index), frames.frame_size), progress, "Unfolding"
        )
    return Aligned(frames.warped(fields), fields)


def unmoved(frames: Frames) -> Aligned:
    fields = Fields.of_shifts(np.zeros((len(frames), 2)), frames.frame_size)
    return Aligned(frames.warped(fields), fields)


def require_same_size(size: Size, other: Size, name: str) -> None:
    if size != other:
        raise InputError(f"the {name} must be {size[1]} x {size[0]} pixels like the rest, not {other[1]} x {other[0]}")
