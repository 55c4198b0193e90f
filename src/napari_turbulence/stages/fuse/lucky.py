"""Lucky-region stacking: each region of the image comes mostly from the frames that are sharpest there.

A frame's local sharpness is the regression coefficient of its band-pass detail on that of a reference image, the
temporal median of a few frames. Unlike gradient energy, this is not raised by noise or by misregistered edges. The
weight is a power of the sharpness, times the frame's inverse noise variance.

Outliers are rejected at two scales: regions whose low-pass residual from the reference is too large (moving objects,
failed registration) are weighted down smoothly, and single pixels outside a tolerance band (cosmic rays) are masked.

The reference is made of guide images, which are aligned grayscale frames scaled to about 0 to 1. Sharpness is measured
at the *analysis size*, to which frames are binned so that `band_pass` selects their highest band above the noise floor.
Lengths are in pixels of that size.
"""

from collections.abc import Sequence
from functools import partial

import cv2
import numpy as np

from ...base.options import Options
from ...base.parallel import Progress, parallel_map
from ...numerics.filters import band_pass, gaussian_blur, gradients
from ...numerics.fusion.selection import inverse_variance_weights
from ...numerics.images import TINY, Array, Size, downscale_by, evenly_spaced_indices, resize, resize_mask, spatial_size
from ...numerics.robust import remedian
from ...stacks.frames import Frames
from ...stacks.guide import guide_image
from ...stacks.masked import MaskedImage, masked_mean
from .stacking import Stack, stack_frames

# The exponent on sharpness at a selectivity of 1, in a stack without noise.
_SHARPNESS_EXPONENT = 6
# Unequal weights cost noise, so the exponent is halved when the stack's noise-to-signal power ratio reaches this.
_HALVING_NOISE_RATIO = 0.02
# Local sharpness is clipped to this range, relative to the reference's.
_MIN_SHARPNESS, _MAX_SHARPNESS = 0.3, 2
# Local sharpness is shrunk towards the frame's mean sharpness where the reference's band-pass power is not well above
# the noise power plus this fraction of its own mean.
_WEAK_TEXTURE_FRACTION = 0.05
# The smallest weight of a blurred region, and the factor on an outlier's. Even their product far exceeds the 1e-14
# that `stack_frames` gives to missing data, so any data is preferred to none.
_MIN_WEIGHT = 1e-5
_OUTLIER_WEIGHT_FACTOR = 1e-4

# The terms of `_region_tolerance`.
_LOCAL_RESIDUAL_FACTOR = 6
_GLOBAL_RESIDUAL_FACTOR = 4
_MISREGISTRATION_PIXELS = 0.5
_BASE_REGION_TOLERANCE = 0.01
# The terms of `_pixel_bounds`.
_NEIGHBOURHOOD_RANGE_FACTOR = 2
_PEAK_RESIDUAL_FACTOR = 3
_PEAK_RESIDUAL_PERCENTILE = 99.5
_BASE_PIXEL_TOLERANCE = 0.02
_MIN_FRAMES_FOR_REJECTION = 3

# The number of frames in the reference, for frames below each number of pixels; larger frames would take too much
# memory. They are powers of 3 for the remedian, a fast approximate median made of medians of three.
_REFERENCE_FRAMES = ((400_000, 27), (2**23, 9), (np.inf, 3))
_FOOTPRINT = np.ones((3, 3), np.uint8)


class LuckyFusion:
    """Implements `FusionMethod`."""

    description = "weights each region of each frame by its sharpness (lucky-region stacking)"
    can_drizzle = True
    has_equal_weights = False

    def stack(self, frames: Frames, options: Options, progress: Progress | None) -> Stack:
        return stack_frames(frames, progress, partial(_LuckyWeighting, frames, options, progress), options.upscale)


class _LuckyWeighting:
    """Implements `FrameWeighting`, for grayscale frames of `input_size`."""

    def __init__(self, frames: Frames, options: Options, progress: Progress | None, input_size: Size) -> None:
        self._analysis, self._input_size = frames.analysis, input_size
        scale = frames.analysis.scale
        # `noise_ratio` is a typical frame's noise-to-signal power ratio; `metrics.noise` is relative to that frame.
        self._frame_weights = inverse_variance_weights(frames.metrics.noise, scale.noise_ratio).astype(np.float32)
        stack_noise_ratio = scale.noise_ratio / len(frames)
        self._exponent = _SHARPNESS_EXPONENT * options.selectivity / (1 + stack_noise_ratio / _HALVING_NOISE_RATIO)

        guides = _sample_guides(frames, progress)
        small_guides = [resize(guide, scale.size) for guide in guides]
        # At the analysis size the exact median is affordable. For up to three frames the remedian is exact, or a mean.
        self._reference = np.sort(small_guides, axis=0)[len(guides) // 2] if len(guides) > 3 else remedian(small_guides)
        self._reference_detail = band_pass(self._reference)
        self._reference_power = _local_mean(self._reference_detail**2)
        self._prior_weight = np.float32(
            scale.noise_power + _WEAK_TEXTURE_FRACTION * self._reference_power.mean() + TINY
        )

        self._rejects_outliers = options.reject_outliers and len(guides) >= _MIN_FRAMES_FOR_REJECTION
        if self._rejects_outliers:
            self._region_tolerance = _region_tolerance(small_guides, self._reference)
            self._lower_bound, self._upper_bound = _pixel_bounds(guides, input_size, *frames.analysis.levels)

    def weigh(self, index: int, gray: Array, valid: Array) -> tuple[Array, Array]:
        """Return the weights of a registered frame, in its own units, and `valid` without its outlying pixels."""
        analysis_size = self._analysis.scale.size
        small = MaskedImage(self._analysis.normalize(resize(gray, analysis_size)), resize_mask(valid, analysis_size))
        image = small.fill_from(self._reference)
        weights = self._sharpness_weights(image)
        if self._rejects_outliers:
            weights = self._suppress_outlying_regions(weights, image)
            valid = valid & (cv2.inRange(gray, self._lower_bound, self._upper_bound) > 0)
        return resize(weights * self._frame_weights[index], self._input_size), valid

    def _sharpness_weights(self, image: Array) -> Array:
        """Weights on a coarse grid, which are 1 where the frame is as sharp as the reference."""
        cross_power = _local_mean(band_pass(image) * self._reference_detail)
        mean_sharpness = cross_power.mean() / (self._reference_power.mean() + TINY)
        sharpness = (cross_power + self._prior_weight * mean_sharpness) / (self._reference_power + self._prior_weight)
        return np.maximum(np.clip(sharpness, _MIN_SHARPNESS, _MAX_SHARPNESS) ** self._exponent, _MIN_WEIGHT)

    def _suppress_outlying_regions(self, weights: Array, image: Array) -> Array:
        relative_residual = np.abs(_low_pass(image - self._reference)) / self._region_tolerance
        if not relative_residual.max() > 1:
            return weights
        # From 0 at the tolerance to 1 at 4/3 of it, then widened and feathered.
        rejection = np.clip(3 * relative_residual - 3, 0, 1)
        rejection = gaussian_blur(cv2.dilate(rejection, _FOOTPRINT, iterations=3), 1)
        return resize(weights, spatial_size(rejection)) * np.maximum(1 - rejection, _OUTLIER_WEIGHT_FACTOR)


def _sample_guides(frames: Frames, progress: Progress | None) -> list[Array]:
    """Full-size guide images of evenly spaced frames, for the reference."""
    pixels = np.prod(frames.frame_size)
    count = next(count for max_pixels, count in _REFERENCE_FRAMES if pixels < max_pixels)
    guides = list(
        parallel_map(
            partial(guide_image, frames), evenly_spaced_indices(len(frames), count), progress, "Sampling frames"
        )
    )
    # Where most frames have no data, their padding must not decide the median.
    mean = masked_mean(guides)
    for image, valid in guides:
        np.copyto(image, mean, where=~valid)
    return [guide.image for guide in guides]


def _region_tolerance(guides: Sequence[Array], reference: Array) -> Array:
    """The largest low-pass residual from the reference that the static scene explains.

    It is the sum of multiples of the frames' median absolute residual, locally and averaged over the image, of what a
    small misregistration would cause, and of a constant fraction of the intensity range.
    """
    median_residual = gaussian_blur(remedian([np.abs(_low_pass(guide - reference)) for guide in guides]), 2)
    gradient_magnitude = np.hypot(*gradients(_low_pass(reference)))
    return (
        _LOCAL_RESIDUAL_FACTOR * median_residual
        + _GLOBAL_RESIDUAL_FACTOR * median_residual.mean()
        + _MISREGISTRATION_PIXELS * gradient_magnitude
        + _BASE_REGION_TOLERANCE
    )


def _pixel_bounds(guides: Sequence[Array], size: Size, black_level: float, intensity_range: float) -> list[Array]:
    """The lowest and the highest plausible value of each pixel, at `size` and in the frames' units.

    A pixel may differ from the reference by the sum of multiples of the range of its 3 x 3 neighbourhood and of a high
    percentile of the absolute residuals, and of a constant fraction of the intensity range.
    """
    reference = remedian(guides)
    # For speed, the percentile is taken from a ninth of the pixels of three frames.
    residuals = (np.abs(guide[::3, ::3] - reference[::3, ::3]) for guide in guides[:3])
    peak_residual = np.median([np.percentile(residual, _PEAK_RESIDUAL_PERCENTILE) for residual in residuals])
    tolerance = _NEIGHBOURHOOD_RANGE_FACTOR * cv2.morphologyEx(reference, cv2.MORPH_GRADIENT, _FOOTPRINT)
    tolerance += np.float32(_PEAK_RESIDUAL_FACTOR * peak_residual + _BASE_PIXEL_TOLERANCE)
    bounds = (resize(reference + sign * tolerance, size) for sign in (-1, 1))
    return [bound * np.float32(intensity_range) + np.float32(black_level) for bound in bounds]


def _local_mean(image: Array) -> Array:
    """The mean over a region, with a Gaussian sigma of 6 pixels, on a grid that is 4 times coarser."""
    return gaussian_blur(downscale_by(image, 4), 1.5)


def _low_pass(image: Array) -> Array:
    return gaussian_blur(downscale_by(image, 2), 1)
