"""Drizzle (Fruchter and Hook) and Bayer drizzle: stacking raw samples at their sub-pixel positions.

Only the high frequencies are drizzled. The low ones are interpolated without loss, and would show the uneven density
of the samples as a comb pattern. Where too few samples fall, the interpolated stack fills in.
"""

import cv2
import numpy as np

from ...base.memory import require_memory
from ...numerics.camera.mosaic import BAYER_PATTERNS
from ...numerics.filters import gaussian_blur
from ...numerics.fusion.drizzle import DROP_SIGMA_PIXELS, drizzle_coordinates, drizzle_frame, normalize_drizzle
from ...numerics.images import TINY, Array, downscaled_size, expand_to_channels, resize, spatial_size
from ...numerics.spectra import upsample_dct
from ...stacks.frames import Frames

# Demosaicing loses nothing of a scene whose `DetailScale.binning` is larger than this.
_MAX_UNDERSAMPLED_BINNING = 2
# The Gaussian, in raw pixels, that separates the interpolated low frequencies from the drizzled high ones.
_CROSSOVER_SIGMA_PIXELS = 1.0
_BYTES_PER_OUTPUT_VALUE = 100


def has_undersampled_mosaic(frames: Frames) -> bool:
    """Whether the frames are a Bayer mosaic with detail that demosaicing would lose."""
    return frames.source.mosaic in BAYER_PATTERNS and frames.analysis.scale.binning <= _MAX_UNDERSAMPLED_BINNING


class DrizzleAccumulator:
    """Sums raw samples on a grid that is `upscale` times finer, for two halves of the frames.

    `example` is one registered frame, which gives the number of channels and the pedestal.
    """

    def __init__(self, frames: Frames, upscale: float, example: Array) -> None:
        needed = int(_BYTES_PER_OUTPUT_VALUE * example.size * upscale**2)
        require_memory(needed, "an image of this size", "less upscaling")
        self._frames, self._size = frames, downscaled_size(frames.frame_size, 1 / upscale)
        self._pedestal = np.float32(np.median(example[::4, ::4]))
        self._pattern = frames.source.mosaic if frames.source.mosaic in BAYER_PATTERNS else None
        self._sums, self._weights = np.zeros((2, 2, *self._size, *example.shape[2:]), np.float32)

    def resample(self, index: int, raw: Array, frame_weights: Array) -> tuple[Array, Array]:
        """Return a raw frame's weighted values and weights on the output grid, for `add`. This is thread-safe."""
        coordinates = drizzle_coordinates(self._frames.field(index), self._frames.frame_size, self._size)
        samples = raw if self._pattern else self._frames.source.demosaic(raw)
        values, kernel_weights = drizzle_frame(samples - self._low_pass(samples), coordinates, self._pattern)
        frame_weights = expand_to_channels(resize(frame_weights, self._size), values)
        return values * frame_weights, kernel_weights * frame_weights

    def add(self, half: int, values: Array, weights: Array) -> None:
        self._sums[half] += values
        self._weights[half] += weights

    def finish(self, image: Array, half_images: list[Array], half_weights: Array) -> tuple[Array, list[Array]]:
        """Return the drizzled stack and its halves, given the interpolated ones and the halves' summed weights."""
        result = self._combine(image, slice(2), half_weights)
        half_results = [self._combine(half_images[half], slice(half, half + 1), half_weights) for half in (0, 1)]
        if spatial_size(result) != spatial_size(image):
            return result, half_results
        # Raw samples are noisier than demosaiced ones. So Bayer drizzle is blended in by a Wiener weight: the fraction
        # of its change that both halves agree on.
        first, second = (half_results[half] - half_images[half] for half in (0, 1))
        agreement = 4 * np.vdot(first, second) / (np.sum((first + second) ** 2) + TINY**2)
        weight = np.float32(np.clip(agreement, 0, 1))
        return image + weight * (result - image), [half_images[0] + weight * first, half_images[1] + weight * second]

    def _combine(self, interpolated: Array, halves: slice, half_weights: Array) -> Array:
        """Add the drizzled high frequencies to the low ones of the interpolated stack."""
        # The drizzled part was also blurred by the drop.
        low = self._low_pass(interpolated, float(np.hypot(_CROSSOVER_SIGMA_PIXELS, DROP_SIGMA_PIXELS)))
        high = normalize_drizzle(
            self._sums[halves].sum(axis=0),
            self._weights[halves].sum(axis=0),
            self._upsample_cubic(interpolated - low),
            resize(half_weights[halves].sum(axis=0), self._size),
            len(self._frames),
        )
        return high + (low if self._pattern else upsample_dct(np.asarray(low), self._size))

    def _low_pass(self, samples: Array, sigma: float = _CROSSOVER_SIGMA_PIXELS) -> Array | np.float32:
        """The part that is left to interpolation. For a mosaic it is only the pedestal: a blur would mix colours."""
        return self._pedestal if self._pattern else gaussian_blur(samples, sigma)

    def _upsample_cubic(self, image: Array) -> Array:
        channels = [
            cv2.resize(np.ascontiguousarray(channel), self._size[::-1], interpolation=cv2.INTER_CUBIC)
            for channel in np.moveaxis(np.atleast_3d(image), -1, 0)
        ]
        return np.stack(channels, axis=-1).reshape(*self._size, *image.shape[2:])
