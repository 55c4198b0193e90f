"""What several stages share."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..numerics.beltrami import unfold
from ..numerics.images import Array, Size, per_channel, spread_out
from ..options import Options
from ..parallel import Progress, each
from ..stacks.fields import Fields
from ..stacks.frames import Frames, Sample

# A reference gains little from more frames than this.
REFERENCE_FRAMES = 32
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


def mean_of(samples: Iterable[Sample]) -> Array:
    """The mean over the samples that have data at each pixel; the first one's value where none has."""
    rest = iter(samples)
    first, valid = next(rest)
    total, count = np.zeros_like(first), valid.astype(np.float32)
    for picture, valid in rest:
        # Summing differences keeps float32 precise on a large pedestal.
        total += (picture - first) * per_channel(valid, picture)
        count += valid
    return first + total / per_channel(np.maximum(count, 1), total)


def mean_picture(frames: Frames, progress: Progress | None) -> Array:
    return frames.source.layout.present(mean_of(each(frames.sample, range(len(frames)), progress, "Averaging")))


def mean_guide(frames: Frames, size: Size, progress: Progress | None) -> Array:
    """A reference at `size`, from evenly spaced frames."""
    indices = spread_out(len(frames), REFERENCE_FRAMES)
    return mean_of(each(lambda index: frames.guide(index, size), indices, progress, "Averaging"))


def require_memory(needed: int, what: str, instead: str) -> None:
    import psutil

    free = psutil.virtual_memory().available
    if needed > free:
        raise InputError(
            f"{what} needs about {needed / 2**30:.1f} GiB of memory and {free / 2**30:.1f} GiB is free; "
            f"use {instead}, or a smaller part of the data"
        )


def require_same_size(size: Size, other: Size, name: str) -> None:
    if size != other:
        raise InputError(f"the {name} must be {size[1]} x {size[0]} pixels like the rest, not {other[1]} x {other[0]}")
