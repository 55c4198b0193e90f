"""Quantize floating-point images for integer file formats."""

from typing import Any

import numpy as np

from ..numerics.images import Array

_UINT16_MAX = 65535
# Maps 255 to 65535.
_UINT8_TO_UINT16_SCALE = 257
# Deconvolution overshoots, so an image that is normalized to [0, 1] may have a 99th percentile and a peak up to these.
_MAX_NORMALIZED_PERCENTILE_99 = 1.5
_MAX_NORMALIZED_PEAK = 4


def quantize(image: Array, dtype: Any) -> Array:
    """Round `image` to the integer type `dtype`. Values outside its range are clipped, and NaN becomes 0."""
    limits = np.iinfo(dtype)
    return np.clip(np.rint(np.nan_to_num(image.astype(np.float32))), limits.min, limits.max).astype(dtype)


def round_preserving_flux(image: Array) -> Array:
    """Round by one-dimensional error diffusion: each pixel's rounding error is carried to the next in its row.

    This preserves the sum of a photon-counting image. Plain rounding would lose a photon that interpolation has
    spread over four pixels.
    """
    cumulative_flux = np.rint(np.cumsum(np.nan_to_num(image), axis=None, dtype=float))
    return np.diff(cumulative_flux, prepend=0).reshape(image.shape)


def choose_16_bit_dtype(image: Array, source_dtype: np.dtype[Any]) -> np.dtype[Any]:
    """Choose int16 or uint16 for an image that was computed from a recording of type `source_dtype`.

    Signed recordings stay signed, except that those of over 16 bits become unsigned if no value is negative.
    """
    is_signed = source_dtype.kind == "i" and (source_dtype.itemsize <= 2 or (image < 0).any())
    return np.dtype("<i2" if is_signed else "<u2")


def choose_16_bit_scale(image: Array, source_dtype: np.dtype[Any]) -> int:
    """Choose the factor by which an image is multiplied for 16-bit output.

    8-bit recordings, and floats normalized to [0, 1], are scaled to the full range. Other data keeps its values.
    """
    if source_dtype == np.uint8:
        return _UINT8_TO_UINT16_SCALE
    if source_dtype.kind in "bf" and _is_normalized(image):
        return _UINT16_MAX
    return 1


def _is_normalized(image: Array) -> bool:
    finite = image[np.isfinite(image)]
    if not finite.size:
        return False
    return bool(np.percentile(finite, 99) < _MAX_NORMALIZED_PERCENTILE_99 and finite.max() < _MAX_NORMALIZED_PEAK)
