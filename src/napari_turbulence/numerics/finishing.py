"""Cosmetic steps after deconvolution: multiscale sharpening and grey-world white balance."""

from collections.abc import Sequence

import numpy as np

from .filters import gaussian_blur
from .images import TINY, Array, luminance
from .inpainting import inpaint_nearest
from .masks import finite_pixel_mask

# Standard deviations of the Gaussians that separate fine, medium and coarse detail.
_BAND_SIGMAS_PIXELS = (1.0, 2.5, 6.0)
# The percentiles of the luminance that bound its range.
_RANGE_PERCENTILES = (1, 99.9)
# The target is what lies above this fraction of the range.
_TARGET_THRESHOLD_FRACTION = 0.25
# The sky is the lowest of this many equal parts of the range, if it covers more than this fraction of the image.
_SKY_RANGE_DIVISOR = 20
_MIN_SKY_AREA_FRACTION = 0.1


def sharpen_multiscale(image: Array, amounts: Sequence[float]) -> Array:
    """Sharpen an image by amplifying three difference-of-Gaussians bands. The total flux is conserved.

    Parameters
    ----------
    image : (Y, X[, C]) ndarray of float32
        The image. NaN pixels stay NaN, and do not spread.
    amounts : sequence of float
        For the fine, medium and coarse band, the multiple of it that is added to the image.

    Returns
    -------
    ndarray
        The sharpened image, or `image` itself if every amount is 0.
    """
    if not any(amounts):
        return image
    known = finite_pixel_mask(image)
    filled = image if known.all() else inpaint_nearest(image, known)
    channels = np.moveaxis(np.atleast_3d(filled), -1, 0)
    result = image.copy()
    finer = filled
    for sigma, amount in zip(_BAND_SIGMAS_PIXELS, amounts, strict=True):
        coarser = np.stack([gaussian_blur(np.ascontiguousarray(channel), sigma) for channel in channels], axis=-1)
        coarser = coarser.reshape(image.shape)
        result += np.float32(amount) * (finer - coarser)
        finer = coarser
    return result


def balance_grey_world(rgb: Array) -> Array:
    """White-balance an image so that its bright target is grey on average (the grey-world assumption).

    If there is a dark sky, the gains apply above each channel's sky level. The sky becomes neutral and keeps its mean.

    Parameters
    ----------
    rgb : (Y, X, 3) ndarray
        The image.

    Returns
    -------
    (Y, X, 3) ndarray of float32
        The balanced image.
    """
    intensity = luminance(rgb)
    low, high = np.nanpercentile(intensity, _RANGE_PERCENTILES)
    is_sky = intensity < low + (high - low) / _SKY_RANGE_DIVISOR
    has_sky = is_sky.mean() > _MIN_SKY_AREA_FRACTION
    background = np.median(rgb[is_sky], axis=0) if has_sky else np.zeros(3, np.float32)
    is_target = intensity >= low + _TARGET_THRESHOLD_FRACTION * (high - low)
    target_means = np.mean(rgb[is_target] - background, axis=0, dtype=float)
    gains = np.where(target_means > TINY, target_means.mean() / np.maximum(target_means, TINY), 1)
    return ((rgb - background) * gains + background.mean()).astype(np.float32)
