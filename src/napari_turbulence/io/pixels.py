"""Pictures as integers."""

from typing import Any

import numpy as np

from ..numerics.images import Array


def as_integers(picture: Array, dtype: Any) -> Array:
    """Rounded and clipped, never wrapped. Missing data becomes 0."""
    limits = np.iinfo(dtype)
    return np.clip(np.rint(np.nan_to_num(picture.astype(np.float32))), limits.min, limits.max).astype(dtype)


def with_sum_kept(picture: Array) -> Array:
    """Rounded, with each error carried on along the row. Plain rounding would lose a photon that was split in four."""
    return np.diff(np.rint(np.cumsum(np.nan_to_num(picture), axis=None, dtype=float)), prepend=0).reshape(picture.shape)


def sixteen_bit_type(picture: Array, recorded: np.dtype[Any]) -> np.dtype[Any]:
    """Signed data stays signed."""
    return np.dtype("<i2" if recorded.kind == "i" and (recorded.itemsize <= 2 or (picture < 0).any()) else "<u2")


def sixteen_bit_scale(picture: Array, recorded: np.dtype[Any]) -> int:
    """8-bit recordings are spread over the range, as are floats from 0 to 1. Others keep their values."""
    if recorded == np.uint8:
        return 257
    finite = picture[np.isfinite(picture)]
    # Deblurring overshoots a little, so a picture from 0 to 1 may end somewhat above 1.
    is_unit = recorded.kind in "bf" and finite.size > 0 and np.percentile(finite, 99) < 1.5 and finite.max() < 4
    return 65535 if is_unit else 1
