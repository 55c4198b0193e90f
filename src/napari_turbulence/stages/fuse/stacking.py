"""The weighted mean of registered frames, in one streaming pass.

Two halves of the frames are accumulated separately. Their sum is the stack, and their difference is a sample of its
noise, with the right spectrum and the right local variance.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import cv2
import numpy as np

from ...base.parallel import Progress, parallel_map
from ...numerics.camera.mosaic import BAYER_PATTERNS
from ...numerics.frc import half_set_index
from ...numerics.images import Array, Size, expand_to_channels, resize, spatial_size
from ...stacks.frames import Frames
from .accumulators import Contribution, ImageAccumulator, MosaicAccumulator
from .drizzle import DrizzleAccumulator, has_undersampled_mosaic

# The weight of a pixel without data. It is not zero, so that the mean is defined everywhere.
_NO_DATA_WEIGHT = 1e-14


@dataclass(frozen=True)
class Stack:
    """What a fusion method returns. Images are channels-last, in the frames' units."""

    image: Array
    #: A sample of the image's noise: the scaled difference between the means of two halves of the frames.
    noise: Array
    #: (Y, X): the effective number of frames at each pixel.
    coverage: Array
    #: Each frame's residual, if it is not simply its difference from `image`.
    sparse: Array | None = None
    #: Texture to add after deconvolution.
    detail: Array | None = None


class FrameWeighting(Protocol):
    """Per-pixel weights for `stack_frames`. It is called on several threads at once."""

    def weigh(self, index: int, gray: Array, valid: Array) -> tuple[Array, Array]:
        """Return the float32 weights of a registered grayscale frame, and `valid` without any pixels to reject."""


class _WeightedFrame(NamedTuple):
    contribution: Contribution
    weights: Array
    #: The weighted values and the weights of its raw samples on the drizzle grid.
    drizzled: tuple[Array, Array] | None


def stack_frames(
    frames: Frames,
    progress: Progress | None,
    make_weighting: Callable[[Size], FrameWeighting] | None = None,
    upscale: float = 1,
    allow_drizzle: bool = True,
) -> Stack:
    """Compute the weighted mean of registered frames.

    Parameters
    ----------
    frames : Frames
        The analyzed, aligned frames.
    progress : callable or None
        The progress callback.
    make_weighting : callable, optional
        Returns the weighting for grayscale frames of a given size. The default is equal weights.
    upscale : float
        The factor by which the output grid is finer than the frames'.
    allow_drizzle : bool
        Whether an undersampled Bayer mosaic is drizzled even without upscaling, instead of being demosaiced.
    """
    # The accumulators hold differences from the least shifted frame, which keeps float32 precise on a large pedestal.
    baseline = frames.read_aligned(int(np.argmin(np.abs(frames.shifts).sum(axis=1)))).image
    drizzle = None
    if upscale != 1 or (allow_drizzle and has_undersampled_mosaic(frames)):
        drizzle = DrizzleAccumulator(frames, upscale, baseline)
    stacks_mosaic = frames.source.mosaic in BAYER_PATTERNS and not drizzle
    accumulator = MosaicAccumulator(frames, baseline) if stacks_mosaic else ImageAccumulator(frames, baseline)
    weighting = make_weighting(accumulator.size) if make_weighting else None

    def load(index: int) -> _WeightedFrame:
        raw, missing = frames.read_raw(index)
        contribution, gray, valid = accumulator.register(index, raw, missing)
        if weighting:
            weights, valid = weighting.weigh(index, gray, valid)
        else:
            weights = np.ones(accumulator.size, np.float32)
        np.copyto(weights, _NO_DATA_WEIGHT, where=~valid)
        return _WeightedFrame(contribution, weights, drizzle.resample(index, raw, weights) if drizzle else None)

    half_weights = np.zeros((2, *accumulator.size), np.float32)
    squared_weights = np.zeros(accumulator.size, np.float32)
    for index, frame in enumerate(parallel_map(load, range(len(frames)), progress, "Stacking")):
        half = half_set_index(index, len(frames))
        accumulator.add(half, frame.contribution, frame.weights)
        half_weights[half] += frame.weights
        cv2.accumulateSquare(frame.weights, squared_weights)
        if drizzle and frame.drizzled:
            drizzle.add(half, *frame.drizzled)

    half_weights = np.array([resize(weights, frames.frame_size) for weights in half_weights])
    total_weights = half_weights.sum(axis=0)
    coverage = _effective_frame_count(total_weights, resize(squared_weights, frames.frame_size), len(frames))
    image = accumulator.mean(slice(2), total_weights)
    half_images = [accumulator.mean(slice(half, half + 1), half_weights[half]) for half in (0, 1)]
    # This factor gives the difference of the halves the variance of their weighted mean.
    noise_scale = np.sqrt(half_weights[0] * half_weights[1]) / total_weights
    if drizzle:
        image, half_images = drizzle.finish(image, half_images, half_weights)
        coverage, noise_scale = resize(coverage, spatial_size(image)), resize(noise_scale, spatial_size(image))
    return Stack(image, (half_images[0] - half_images[1]) * expand_to_channels(noise_scale, image), coverage)


def _effective_frame_count(total_weights: Array, squared_weights: Array, frame_count: int) -> Array:
    """Kish's effective sample size, and zero where no frame has data."""
    has_data = total_weights > 2 * _NO_DATA_WEIGHT * frame_count
    return np.where(has_data, total_weights**2 / np.maximum(squared_weights, 1e-30), np.float32(0))
