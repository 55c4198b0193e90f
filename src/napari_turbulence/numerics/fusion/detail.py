"""The detail layer of Lau, Lai and Lui (arXiv:1704.03140): texture recovered from the sparse part of robust PCA.

The paper only outlines this step. Here, a pixel of a frame's sparse part is marked if it has local contrast, that
frame is the sharpest there, and the contrast is texture. The marks are dilated to patches and smoothed by a guided
filter. They weight the unsharp-masked sparse part, and where frames overlap, the largest magnitude is kept.

Noise and registration errors have local contrast too, and make a frame look sharp. Texture is told from them by its
correlation with the low-rank image, which holds an attenuated copy of it.
"""

from collections.abc import Iterable

import cv2
import numpy as np

from ..filters import gaussian_blur
from ..images import TINY, Array, expand_to_channels, luminance

# The window of every local mean in this module, and the patch that a mark grows to.
_WINDOW_PIXELS = (7, 7)
# The guided filter's regularization, for intensities from 0 to 1.
_GUIDED_FILTER_EPSILON = 0.01
_UNSHARP_SIGMA_PIXELS = 1.0
# The band of the low-rank image that texture is correlated with, as the sigmas of a difference of Gaussians.
_TEXTURE_SIGMAS_PIXELS = (0.7, 1.5)
# Four standard deviations of the correlation that white noise has by chance in a window of 49 pixels.
_MIN_TEXTURE_CORRELATION = 4 / 7


def extract_detail_layer(
    frames: Iterable[tuple[Array, Array]], low_rank: Array, threshold: float, amount: float
) -> Array:
    """Combine the texture in the frames' sparse parts into one layer, to be added after deconvolution.

    Parameters
    ----------
    frames : iterable of (ndarray, ndarray)
        Each registered frame and its sparse part, as (Y, X[, C]) float32 on a scale of 0 to 1.
    low_rank : (Y, X[, C]) ndarray
        The mean of the frames' low-rank parts, on the same scale.
    threshold : float
        The least difference between a sparse part and its local mean that counts as detail.
    amount : float
        The amount of unsharp masking.

    Returns
    -------
    (Y, X[, C]) ndarray
        The detail layer, which is 0 where there is no detail.
    """
    pairs = list(frames)
    sharpest_index = np.argmax([_local_sharpness(frame) for frame, _ in pairs], axis=0)
    fine, coarse = (gaussian_blur(luminance(low_rank), sigma) for sigma in _TEXTURE_SIGMAS_PIXELS)
    shared_texture = fine - coarse
    layer = np.zeros_like(pairs[0][0])
    for index, (frame, sparse) in enumerate(pairs):
        sparse_luminance = luminance(sparse)
        contrast = sparse_luminance - _box_mean(sparse_luminance)
        is_texture = _local_correlation(contrast, shared_texture) > _MIN_TEXTURE_CORRELATION
        marks = (np.abs(contrast) > threshold) & (sharpest_index == index) & is_texture
        patches = cv2.dilate(marks.view(np.uint8), np.ones(_WINDOW_PIXELS, np.uint8)).astype(np.float32)
        weight = np.clip(guided_filter(luminance(frame), patches, _GUIDED_FILTER_EPSILON), 0, 1)
        candidate = unsharp_mask(sparse, amount) * expand_to_channels(weight, sparse)
        is_stronger = np.abs(luminance(candidate)) > np.abs(luminance(layer))
        layer = np.where(expand_to_channels(is_stronger, layer), candidate, layer)
    return layer


def guided_filter(guide: Array, image: Array, epsilon: float) -> Array:
    """Smooth an image while keeping the edges of a guide image, with He, Sun and Tang's guided filter.

    Parameters
    ----------
    guide, image : (Y, X) ndarray of float
        In each window, the output is the linear function of `guide` that best fits `image`.
    epsilon : float
        The regularization weight: the local variance of the guide below which its edges are smoothed over.

    Returns
    -------
    (Y, X) ndarray
        The filtered image.
    """
    guide_mean = _box_mean(guide)
    image_mean = _box_mean(image)
    variance = np.maximum(_box_mean(guide * guide) - guide_mean**2, 0)
    slope = (_box_mean(guide * image) - guide_mean * image_mean) / (variance + epsilon)
    intercept = image_mean - slope * guide_mean
    return _box_mean(slope) * guide + _box_mean(intercept)


def unsharp_mask(image: Array, amount: float) -> Array:
    """Sharpen an image by adding `amount` times its difference from a Gaussian blur."""
    return image + amount * (image - gaussian_blur(image, _UNSHARP_SIGMA_PIXELS))


def _local_sharpness(frame: Array) -> Array:
    """Return the local mean of the absolute Laplacian."""
    return _box_mean(np.abs(cv2.Laplacian(luminance(frame), cv2.CV_32F)))


def _local_correlation(first: Array, second: Array) -> Array:
    """Return the normalized cross-correlation of two zero-mean images in each window."""
    power = np.maximum(_box_mean(first**2) * _box_mean(second**2), 0)
    return _box_mean(first * second) / (np.sqrt(power) + TINY)


def _box_mean(image: Array) -> Array:
    return cv2.blur(image, _WINDOW_PIXELS)
