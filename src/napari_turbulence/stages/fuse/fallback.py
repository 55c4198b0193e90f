"""Compares the stack with the plain mean, region by region, and falls back to the plain mean where it is worse.

Split-half validation cannot reveal damage that both halves share, but the unwarped frames can. Detail that is static
in them must be in the stack, and an object that moves slowly through them can be neither aligned nor rejected.
"""

from typing import NamedTuple

import cv2
import numpy as np

from ...base.corrections import Correction, decide_correction
from ...base.messages import Message, MessageKind
from ...base.parallel import Progress, parallel_map
from ...numerics.filters import gaussian_blur
from ...numerics.images import TINY, Array, Size, evenly_spaced_indices, expand_to_channels, resize_mask, spatial_size
from ...numerics.inpainting import inpaint_nearest
from ...numerics.masks import dilate_mask, disk_footprint, hysteresis_mask
from ...stacks.analysis import Analysis
from ...stacks.frames import Frames
from ...stacks.guide import pyramid_size
from ...stacks.masked import MaskedImage, masked_mean
from .plain_mean import blend_in_plain_mean, drift_corrected_pool, resize_channels
from .stacking import Stack

_SAMPLED_FRAMES = 14
_MIN_FRAMES = 6
# The comparison is made on images of at most this many pixels. Lengths below are in their pixels.
_MAX_PIXELS = 90_000
# Only pixels that this fraction of the frames covers are compared.
_MIN_COVERED_FRACTION = 0.75
# The scale over which band-pass power is averaged.
_REGION_PIXELS = 5
# The scale beyond which mild distortion changes no shape.
_COARSE_PIXELS = 2
# The scene is static where the first and last halves of the recording differ by less than this fraction of its power.
_MAX_STATIC_DIFFERENCE = 0.3
# The stack has lost a region if it retains less than this fraction of the plain mean's detail there.
_MIN_RETAINED_DETAIL = 0.45
# Detail with less than this fraction of the mean power, or a change of less than this of the range, is negligible.
_NEGLIGIBLE_FRACTION = 0.05
# Turbulence changes a pixel about as much between two frames as over the recording. A slow object changes it this
# many times more over the recording.
_MIN_PERSISTENCE_RATIO = 2.5
# If less than this fraction of the stack is as good as the plain mean, all of it falls back.
_MIN_GOOD_FRACTION = 0.5
# Smaller fractions of the image are reported as this, rather than as 0.0%.
_MIN_REPORTED_FRACTION = 0.001

_WEIGHTED_STACKING = MessageKind("frame selection, local weighting and outlier rejection")
_SLOW_OBJECT = MessageKind(
    "Something moves or changes slowly on {fraction:.1%} of the image, and covers that area for much of the recording. "
    "There the image is the plain mean, with a blurred trace of it. Choose a range of frames without it, or a window.",
    is_warning=True,
)
_LOST_DETAIL = MessageKind(
    "On {fraction:.1%} of the image, stacking lost detail that the frames have, so there the image is the plain mean. "
    "Try a region or a range of frames in which nothing moves.",
    is_warning=True,
)
_ALL_PLAIN_MEAN = MessageKind("Most of the image fell back to the plain mean, so all of it is the plain mean.")


class CheckedStack(NamedTuple):
    """A stacked image after any fallback to the plain mean."""

    image: Array
    #: (Y, X) mask of where it did not fall back.
    is_stacked: Array
    corrections: list[Correction]
    messages: list[Message]


def keep_everywhere(image: Array) -> CheckedStack:
    """A stack that is not compared."""
    return CheckedStack(image, np.ones(spatial_size(image), bool), [], [])


def detail_where_stacked(stack: Stack, checked: CheckedStack) -> Array:
    """The detail layer of a stack, or zeros. It is left out where the image fell back, since it does not fit there."""
    if stack.detail is None:
        return np.zeros_like(stack.image)
    return stack.detail * expand_to_channels(checked.is_stacked, stack.detail)


def fall_back_where_worse(image: Array, frames: Frames, progress: Progress | None) -> CheckedStack:
    """Replace the stack of `frames` by the plain mean where a slow object moves, or where static detail was lost."""
    pool, analysis = drift_corrected_pool(frames), frames.analysis
    size = min(analysis.scale.size, pyramid_size(frames.frame_size, _MAX_PIXELS))
    if not frames.is_prepared or not analysis.has_scene or len(pool) < _MIN_FRAMES or min(size) < 4 * _REGION_PIXELS:
        return keep_everywhere(image)

    stacked, samples, is_comparable = _downsample(image, pool, analysis, size, progress)
    moving = _moving_object_mask(stacked.mean(axis=-1), samples.mean(axis=-1), is_comparable, analysis)
    lost = _lost_detail_mask(stacked, samples) & is_comparable & ~dilate_mask(moving, _REGION_PIXELS)
    worse = dilate_mask(moving | lost, 2)
    evidence = "of the image is no worse than the plain mean"
    correction = decide_correction(
        "reject_outliers", _WEIGHTED_STACKING(), evidence, 1 - worse.mean(), _MIN_GOOD_FRACTION
    )
    if not worse.any():
        return keep_everywhere(image)._replace(corrections=[correction])

    image, is_stacked = blend_in_plain_mean(
        image, worse if correction.applied else np.ones_like(worse), frames, progress
    )
    messages = [
        kind(fraction=max(mask.mean(), _MIN_REPORTED_FRACTION))
        for kind, mask in ((_SLOW_OBJECT, moving), (_LOST_DETAIL, lost))
        if mask.any()
    ]
    if not correction.applied:
        messages.append(_ALL_PLAIN_MEAN())
    return CheckedStack(image, is_stacked, [correction], messages)


def _downsample(
    image: Array, pool: Frames, analysis: Analysis, size: Size, progress: Progress | None
) -> tuple[Array, Array, Array]:
    """Return the stack as (y, x, C) and sampled frames as (N, y, x, C), normalized, and where they can be compared."""

    def load(index: int) -> MaskedImage:
        frame, valid = pool.read_aligned(index)
        return MaskedImage(analysis.normalize(resize_channels(frame, size)), resize_mask(valid, size))

    frames = list(
        parallel_map(load, evenly_spaced_indices(len(pool), _SAMPLED_FRAMES), progress, "Comparing with the plain mean")
    )
    mean = masked_mean(frames)
    samples = np.array([np.atleast_3d(frame.fill_from(mean)) for frame in frames])
    stacked = np.atleast_3d(analysis.normalize(resize_channels(image, size)))
    # What few frames cover is mostly padding, and must not count as a difference.
    is_covered = np.mean([frame.valid for frame in frames], axis=0) > _MIN_COVERED_FRACTION
    stacked, samples = (np.where(is_covered[..., None], array, np.atleast_3d(mean)) for array in (stacked, samples))
    return stacked, samples, is_covered & ~dilate_mask(~is_covered, _REGION_PIXELS)


def _moving_object_mask(stacked: Array, frames: Array, is_comparable: Array, analysis: Analysis) -> Array:
    """The tracks of slow objects and flows, by hysteresis from the pixels where something surely moves."""
    slow, ever_changed = _detect_changes(frames)
    # In a scene whose parts brighten in turn, slow change is the signal.
    seeds = np.zeros_like(slow) if analysis.has_sparse_activity else slow & is_comparable
    if analysis.flowing is not None:
        seeds |= resize_mask(analysis.flowing, spatial_size(stacked))
    moving = seeds
    if seeds.any():
        candidates = seeds | ever_changed | _differs_from_most_frames(stacked, frames)
        moving = hysteresis_mask(seeds, dilate_mask(candidates, 1), _REGION_PIXELS)
    return moving | inpaint_nearest(moving, is_comparable)


def _detect_changes(frames: Array) -> tuple[Array, Array]:
    """Mask where a third of the frames, and where any, deviate from the median more than consecutive frames differ."""
    details = np.array([_difference_of_gaussians(frame) for frame in frames])
    median = _median(details)
    deviations = np.sort(np.abs(details - median), axis=0)
    frame_to_frame = gaussian_blur(np.sort(np.abs(np.diff(details, axis=0)), axis=0)[len(frames) // 2 - 1], 2)
    threshold = _MIN_PERSISTENCE_RATIO * frame_to_frame + _NEGLIGIBLE_FRACTION * np.ptp(median)
    slow = _remove_small_objects(gaussian_blur(deviations[2 * len(frames) // 3], 2) > threshold, 1)
    return slow, gaussian_blur(deviations[-1], 2) > 2 * threshold


def _differs_from_most_frames(stacked: Array, frames: Array) -> Array:
    """Mask where even the stack's coarse shapes differ from those of most frames. Strong distortion does that too."""
    coarse = np.array([gaussian_blur(frame, _COARSE_PIXELS) for frame in frames])
    median = _median(coarse)
    difference = _median(np.abs(coarse - gaussian_blur(stacked, _COARSE_PIXELS)))
    # The tolerance is what a displacement by one pixel changes, plus half of a negligible change.
    local_range = cv2.morphologyEx(median, cv2.MORPH_GRADIENT, disk_footprint(_COARSE_PIXELS))
    return difference > local_range / 4 + _NEGLIGIBLE_FRACTION / 2 * np.ptp(median)


def _lost_detail_mask(stacked: Array, samples: Array) -> Array:
    """Mask where any channel of the stack lacks detail that both the first and the last half of the frames show."""
    lost = np.zeros(spatial_size(stacked), bool)
    images = [stacked, *map(_median, np.array_split(samples, 2))]
    for channel in range(stacked.shape[-1]):
        result, early, late = (_difference_of_gaussians(np.ascontiguousarray(image[..., channel])) for image in images)
        plain = (early + late) / 2
        power = gaussian_blur(plain**2, _REGION_PIXELS)
        is_static = gaussian_blur((early - late) ** 2, _REGION_PIXELS) < _MAX_STATIC_DIFFERENCE * power
        has_detail = power > _NEGLIGIBLE_FRACTION * power.mean() + TINY
        lost |= is_static & has_detail & (gaussian_blur(result * plain, _REGION_PIXELS) < _MIN_RETAINED_DETAIL * power)
    return _remove_small_objects(lost, 2)


def _median(images: Array) -> Array:
    """The upper median along the first axis."""
    return np.sort(images, axis=0)[len(images) // 2]


def _difference_of_gaussians(image: Array) -> Array:
    return gaussian_blur(image, 1.5) - gaussian_blur(image, 5)


def _remove_small_objects(mask: Array, radius: int) -> Array:
    return cv2.morphologyEx(mask.view(np.uint8), cv2.MORPH_OPEN, disk_footprint(radius)) > 0
