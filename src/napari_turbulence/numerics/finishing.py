"""What taste adds to a deblurred picture, shaped (Y, X[, C]): sharpening by scale, and colour balance."""

from collections.abc import Sequence

import numpy as np

from .images import TINY, Array, blur, fill_missing, known_pixels, luminance

# Pixels: the widths of the Gaussians that part fine, medium and coarse detail.
_SCALES = (1.0, 2.5, 6.0)
# The target is what lies above this share of the way from the darkest to the brightest.
_LIT = 0.25
# A picture has a sky if this share of it lies within a twentieth of that way of its darkest.
_SKY = 0.1


def sharpened(picture: Array, amounts: Sequence[float]) -> Array:
    """With each scale's detail added once more for each unit of its amount. The total light stays."""
    if not any(amounts):
        return picture
    known = known_pixels(picture)
    finer, result = picture if known.all() else fill_missing(picture, known), picture.copy()
    whole = np.moveaxis(np.atleast_3d(finer), -1, 0)
    for scale, amount in zip(_SCALES, amounts, strict=True):
        coarser = np.stack([blur(np.ascontiguousarray(plane), scale) for plane in whole], -1).reshape(picture.shape)
        result += np.float32(amount) * (finer - coarser)
        finer = coarser
    return result


def balanced(rgb: Array) -> Array:
    """With the colours scaled so that the target is grey on average. A sky keeps its level."""
    light = luminance(rgb)
    darkest, brightest = np.nanpercentile(light, (1, 99.9))
    is_sky = light < darkest + (brightest - darkest) / 20
    black = np.median(rgb[is_sky], axis=0) if is_sky.mean() > _SKY else np.zeros(3, np.float32)
    target = np.mean(rgb[light >= darkest + _LIT * (brightest - darkest)] - black, axis=0, dtype=float)
    gains = np.where(target > TINY, target.mean() / np.maximum(target, TINY), 1)
    return ((rgb - black) * gains + black.mean()).astype(np.float32)
