"""The reference image that every frame is tracked on and compared with: the aligned mean of a sample of frames."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...base.errors import InputError
from ...base.parallel import Progress, parallel_map
from ...numerics.camera.interference import find_interference
from ...numerics.images import Array, Size, resize, resize_mask
from ...numerics.motion.activity import has_look_alikes, has_sparse_activity
from ...numerics.motion.drift import Drift, DriftTracker
from ...stacks.analysis import Analysis
from ...stacks.frames import Frames
from ...stacks.guide import pyramid_size
from ...stacks.masked import masked_mean
from ...stacks.source import Source
from .drift_search import (
    MAX_SAMPLE_PIXELS,
    MIN_DECISIVE_FRACTION,
    choose_tracking_size,
    make_thumbnails,
    scale_drift,
    search_drift,
    shift_image,
    shift_images,
)

_SAMPLED_FRAMES = 32
# Of a large sensor, only about this many frames are kept at the size of `DetailScale`, to bound the memory.
_FINE_FRAMES_OF_LARGE_SENSOR = 12


@dataclass(frozen=True, eq=False)
class Reference:
    """A sample of N frames of a recording, their drift and their aligned mean."""

    numbers: Array
    #: (N, y, x): the frames as normalized grayscale, downsampled and unaligned.
    samples: Array
    #: Their drift, in the frames' pixels.
    drift: Drift
    #: The analysis that was given, with interference and sparse activity added.
    analysis: Analysis
    #: Locates any frame's thumbnail.
    tracker: DriftTracker
    #: The aligned mean, at the size of `DetailScale`.
    image: Array
    #: The same at the tracker's size.
    thumbnail: Array


class _SampledFrame(NamedTuple):
    number: int
    small: Array
    #: At the size of `DetailScale`, for some of the frames.
    fine: Array | None


def build_reference(
    source: Source, numbers: Array, analysis: Analysis, estimate_drift: bool, progress: Progress | None
) -> Reference:
    """Sample the frames with these `numbers`, align the sample and average it.

    Drift that the source already carries is used as it is. Without `estimate_drift`, frames are taken to be still.
    """
    sampled = _sample_frames(source, numbers, analysis, progress)
    sampled_numbers = np.array([frame.number for frame in sampled])
    samples = np.array([frame.small for frame in sampled])

    tracking_size = choose_tracking_size(source.size, samples.shape[1:], analysis.scale.binning)
    candidate_sizes = [tracking_size]
    if source.drift is not None:
        drift = Drift(source.drift[sampled_numbers, :2], source.drift[sampled_numbers, 2], 1.0)
    elif estimate_drift and len(samples) >= 2:
        drift, candidate_sizes = search_drift(samples, tracking_size, source.size)
    else:
        drift = Drift(np.zeros((len(samples), 2)), np.ones(len(samples)), 0.0)

    aligned = shift_images(samples, drift.shifts, source.size)
    interference = find_interference(aligned)
    is_sparse = interference is None and has_sparse_activity(aligned)
    analysis = replace(analysis, interference=interference, has_sparse_activity=is_sparse)
    tracker, thumbnails = _build_tracker(samples, aligned, drift, candidate_sizes, analysis, source.size)

    thumbnail = _aligned_mean(list(thumbnails), drift, source.size, analysis.occluded)
    assert thumbnail is not None
    image = _aligned_mean([frame.fine for frame in sampled], drift, source.size, analysis.occluded)
    if image is None:
        image = resize(thumbnail, analysis.scale.size)
    return Reference(sampled_numbers, samples, drift, analysis, tracker, image, thumbnail)


def _sample_frames(
    source: Source, numbers: Array, analysis: Analysis, progress: Progress | None
) -> list[_SampledFrame]:
    size, frames = pyramid_size(source.size, MAX_SAMPLE_PIXELS), Frames.from_source(source, analysis)
    groups = np.array_split(numbers, min(_SAMPLED_FRAMES, len(numbers)))
    is_large = np.prod(analysis.scale.size) > MAX_SAMPLE_PIXELS
    fine_stride = max(len(groups) // _FINE_FRAMES_OF_LARGE_SENSOR, 1) if is_large else 1

    def load(index: int) -> _SampledFrame | None:
        found = source.first_usable_frame(groups[index])
        if not found:
            return None
        number, frame = found
        gray = source.grayscale(frames.inpaint_obstacles(frame))
        fine = analysis.normalize(resize(gray, analysis.scale.size)) if index % fine_stride == 0 else None
        return _SampledFrame(number, analysis.normalize(resize(gray, size)), fine)

    sampled = [frame for frame in parallel_map(load, range(len(groups)), progress, "Sampling frames") if frame]
    if not sampled:
        raise InputError("the frames are blank or unreadable")
    return sampled


def _build_tracker(
    samples: Array, aligned: Array, drift: Drift, sizes: Sequence[Size], analysis: Analysis, frame_size: Size
) -> tuple[DriftTracker, Array]:
    """Return a tracker, and its thumbnails, of the first size that is nearly as decisive as the drift search was."""
    for size in sizes:
        thumbnails = make_thumbnails(samples, analysis.interference, size)
        unobstructed = np.ones(size, bool) if analysis.occluded is None else ~resize_mask(analysis.occluded, size)
        is_ambiguous = has_look_alikes(make_thumbnails(aligned, analysis.interference, size))
        tracker = DriftTracker(
            thumbnails, scale_drift(drift, size, frame_size), unobstructed.astype(np.float32), is_ambiguous
        )
        if (
            size == sizes[-1]
            or tracker.decisive_fraction(thumbnails) >= MIN_DECISIVE_FRACTION * drift.decisive_fraction
        ):
            break
    return tracker, thumbnails


def _aligned_mean(
    images: Sequence[Array | None], drift: Drift, frame_size: Size, occluded: Array | None
) -> Array | None:
    """The mean of the images whose drift is known, or of all if that is a minority."""
    is_used = drift.confidence > 0
    if np.mean(is_used) < 0.5:
        is_used = np.ones(len(images), bool)
    shifted = [
        shift_image(image, shift, frame_size, occluded)
        for image, shift, use in zip(images, drift.shifts, is_used, strict=True)
        if use and image is not None
    ]
    return masked_mean(shifted) if shifted else None
