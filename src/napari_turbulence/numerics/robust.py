"""Robust image statistics: wavelet noise estimation, intensity range, and the remedian of a stack."""

from collections.abc import Sequence

import cv2
import numpy as np

from .images import Array

# The noise estimate averages this fraction of the Haar magnitudes, the smallest ones.
_TRIMMED_FRACTION = 0.9
# That trimmed mean for Gaussian noise of unit standard deviation. The two constants change together.
_TRIMMED_MEAN_PER_SIGMA = 0.657
# Large images are subsampled, down to the Haar coefficients of no fewer than this many pixels.
_NOISE_SAMPLE_PIXELS = 50_000


def estimate_noise_sigma(image: Array) -> float:
    """Estimate the standard deviation of additive white noise, from the finest diagonal Haar wavelet coefficients.

    Parameters
    ----------
    image : (Y, X) ndarray of float
        The noisy image.

    Returns
    -------
    float
        The standard deviation in the image's units.
    """
    block_stride = max(1, int(np.sqrt(image.size / _NOISE_SAMPLE_PIXELS)))
    return noise_sigma_from_haar(haar_diagonal_magnitudes(image, 2 * block_stride))


def haar_diagonal_magnitudes(image: Array, step: int = 2) -> Array:
    """Return the absolute diagonal (HH) Haar coefficients of 2 x 2 blocks that lie `step` pixels apart.

    A scene has little power in this subband, whereas white noise has its full variance.
    """
    height, width = image.shape[0] // 2 * 2, image.shape[1] // 2 * 2
    top_left = image[0:height:step, 0:width:step]
    top_right = image[0:height:step, 1:width:step]
    bottom_left = image[1:height:step, 0:width:step]
    bottom_right = image[1:height:step, 1:width:step]
    return np.abs(top_left - top_right - bottom_left + bottom_right) / 2


def noise_sigma_from_haar(magnitudes: Array) -> float:
    """Estimate the noise's standard deviation from the output of `haar_diagonal_magnitudes`; 0 if that is empty.

    It uses a trimmed mean, because the usual median is zero for sparse photon counts and coarse quantization.
    """
    if magnitudes.size == 0:
        return 0.0
    num_kept = max(1, int(_TRIMMED_FRACTION * magnitudes.size))
    smallest = np.partition(magnitudes.ravel(), num_kept - 1)[:num_kept]
    return float(smallest.mean()) / _TRIMMED_MEAN_PER_SIGMA


def robust_min_and_span(image: Array) -> tuple[float, float]:
    """Measure the intensity range after a 3 x 3 median filter.

    Unlike percentiles, this ignores hot pixels and still includes a small planet.

    Parameters
    ----------
    image : (Y, X) ndarray of float32
        The image. If the filter leaves it constant, its unfiltered range is used.

    Returns
    -------
    minimum : float
        The lowest intensity.
    span : float
        The highest less the lowest, or 1 for a constant image.
    """
    filtered = cv2.medianBlur(image, 3)
    if filtered.min() == filtered.max():
        filtered = image
    minimum = float(filtered.min())
    span = float(filtered.max()) - minimum
    return minimum, span or 1.0


def remedian(images: Sequence[Array]) -> Array:
    """Approximate the pixelwise median of a stack by repeated medians of three (the remedian with base 3).

    It is nearly as robust as the median, and far faster on large images.

    Parameters
    ----------
    images : sequence of ndarray
        Images of one shape. The remedian is used for 3, 9 or 27 of them, the mean for one or two, and the exact
        median for any other number.

    Returns
    -------
    ndarray
        One image of that shape.
    """
    if len(images) < 3:
        return sum(images[1:], images[0]) / np.float32(len(images))
    if len(images) not in (3, 9, 27):
        return np.median(images, axis=0)
    third = len(images) // 3
    triples = zip(images[:third], images[third : 2 * third], images[2 * third :], strict=True)
    return remedian([_median_of_three(*triple) for triple in triples])


def _median_of_three(a: Array, b: Array, c: Array) -> Array:
    return np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c))
