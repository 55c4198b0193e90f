"""The geometry of a simulated tile, its frequency bands, and the random displacement fields that warp it."""

import cv2
import numpy as np
from draws import log_uniform
from numpy.random import Generator
from scipy import fft

from napari_turbulence.numerics.blur.features import bin_weights
from napari_turbulence.numerics.blur.tiling import TILE_SIZE
from napari_turbulence.numerics.images import Array

_MARGIN_PIXELS = 16
#: Simulated images are one tile with a margin against boundary effects. This is their side and their shape.
SIDE = TILE_SIZE + 2 * _MARGIN_PIXELS
SHAPE = (SIDE, SIDE)
#: The index of the tile within such an image, or a stack of them.
TILE = np.s_[..., _MARGIN_PIXELS:-_MARGIN_PIXELS, _MARGIN_PIXELS:-_MARGIN_PIXELS]
#: Displacement fields are on this coarser grid.
FIELD_SHAPE = (SIDE // 4, SIDE // 4)


def filter_bank() -> Array:
    """Return the weight of each ``rfft2`` coefficient in each radial frequency bin, shaped (bin, Y, X // 2 + 1)."""
    return bin_weights(SHAPE).reshape(-1, SIDE, SIDE // 2 + 1)


def split_into_bands(image: Array) -> Array:
    """Split an image's tile into (bin, Y, X) bands whose powers sum to its own.

    The tile is cropped after filtering, so that the crop adds no frequencies.
    """
    return fft.irfft2(np.sqrt(filter_bank()) * fft.rfft2(image))[TILE]


def random_fields(num_frames: int, std_pixels: float, rng: Generator) -> Array:
    """Draw smooth displacement fields, shaped ``(num_frames, *FIELD_SHAPE, 2)``, by interpolating random knots."""
    num_knots = int(log_uniform(rng, 3, 12))
    knots = rng.normal(0, std_pixels, (num_frames, num_knots, num_knots, 2)).astype(np.float32)
    return np.array([cv2.resize(frame_knots, FIELD_SHAPE, interpolation=cv2.INTER_CUBIC) for frame_knots in knots])
