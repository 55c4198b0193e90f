"""Means over frames that may each lack some pixels."""

from collections.abc import Iterable

import cv2
import numpy as np

from ..base.parallel import Progress, each
from ..numerics.images import Array, Size, per_channel, spread_out
from .frames import Frames, Sample

# A reference gains little from more frames than this.
REFERENCE_FRAMES = 32


def mean_of(samples: Iterable[Sample]) -> Array:
    """The mean over the samples that have data at each pixel; the first one's value where none has."""
    rest = iter(samples)
    first, valid = next(rest)
    total, count = np.zeros_like(first), valid.astype(np.float32)
    for picture, valid in rest:
        # Summing differences keeps float32 precise on a large pedestal.
        difference = picture - first
        if picture.ndim == 2:
            cv2.accumulate(difference, total, valid.view(np.uint8))
        else:
            total += difference * valid[..., None]
        cv2.accumulate(valid.view(np.uint8), count)
    return first + total / per_channel(np.maximum(count, 1), total)


def mean_picture(frames: Frames, progress: Progress | None) -> Array:
    return frames.source.layout.present(mean_of(each(frames.sample, range(len(frames)), progress, "Averaging")))


def mean_guide(frames: Frames, size: Size, progress: Progress | None) -> Array:
    """A reference at `size`, from evenly spaced frames."""
    indices = spread_out(len(frames), REFERENCE_FRAMES)
    return mean_of(each(lambda index: frames.guide(index, size), indices, progress, "Averaging"))
