"""Spatial filters: Gaussian blur, difference of Gaussians, gradients and local contrast normalization."""

from collections.abc import Callable, Sequence

import cv2
import numpy as np

from .images import Array, downscale_by, resize, spatial_size
from .robust import estimate_noise_sigma

# Standard deviations of the two Gaussians whose difference is `band_pass`.
_BAND_PASS_SIGMAS_PIXELS = (0.7, 1.6)
# Contrast normalization does not amplify detail below this fraction of the median local variance, nor below this many
# standard deviations of the noise.
_CONTRAST_FLOOR_FRACTION = 0.3
_CONTRAST_FLOOR_NOISE_SIGMAS = 2
# The search for texture runs on a copy in which the window is about this wide, smoothed against pixel noise.
_SEARCH_WINDOW_PIXELS = 32
_SEARCH_SMOOTHING_SIGMA_PIXELS = 0.7


def gaussian_blur(image: Array, sigma: float) -> Array:
    """Blur an image with a Gaussian, reflecting it at the borders.

    From a `sigma` of 4 pixels, the blur is approximated on a downscaled copy. That is much faster, and accurate
    enough for a local average.

    Parameters
    ----------
    image : (Y, X[, C]) ndarray
        The image.
    sigma : float
        The Gaussian's standard deviation in pixels.

    Returns
    -------
    ndarray
        The blurred image, of the same shape and dtype.
    """
    factor = int(sigma // 2)
    if factor < 2:
        # Truncated where the taps fall below about a thousandth of the central one.
        radius = max(int(3 * sigma + 0.75), 1)
        side = 2 * radius + 1
        return cv2.GaussianBlur(image, (side, side), sigma, borderType=cv2.BORDER_REFLECT)
    coarse = gaussian_blur(downscale_by(image, factor), sigma / factor)
    return resize(coarse, spatial_size(image))


def band_pass(image: Array) -> Array:
    """Apply a difference of Gaussians that passes the octave around 0.15 cycles per pixel.

    This is the band in which turbulence blur and noise compete.
    """
    narrow, wide = _BAND_PASS_SIGMAS_PIXELS
    return gaussian_blur(image, narrow) - gaussian_blur(image, wide)


def gradients(image: Array) -> tuple[Array, Array]:
    """Return the derivatives along y and x, by central differences, as float32."""
    along_y = cv2.Sobel(image, cv2.CV_32F, 0, 1, ksize=1, scale=0.5, borderType=cv2.BORDER_REPLICATE)
    along_x = cv2.Sobel(image, cv2.CV_32F, 1, 0, ksize=1, scale=0.5, borderType=cv2.BORDER_REPLICATE)
    return along_y, along_x


def filter_as_channels(image_filter: Callable[[Array], Array], images: Sequence[Array] | Array) -> Array:
    """Filter a few single-channel images in one call, by stacking them as the channels of one image.

    Parameters
    ----------
    image_filter : callable
        Takes a (Y, X) or (Y, X, N) image and treats its channels independently.
    images : (N, Y, X) ndarray or sequence of (Y, X) ndarray
        The images.

    Returns
    -------
    (N, Y, X) ndarray
        The filtered images.
    """
    if len(images) == 1:
        return image_filter(images[0])[None]
    channels = np.ascontiguousarray(np.moveaxis(np.asarray(images), 0, -1))
    return np.ascontiguousarray(np.moveaxis(image_filter(channels), -1, 0))


def normalize_local_contrast(image: Array, sigma: float) -> Array:
    """Subtract the local mean and divide by the local standard deviation.

    Bright and faint structure come out with equal amplitude. A floor under the variance keeps regions that are hardly
    above the noise from being amplified.

    Parameters
    ----------
    image : (Y, X) ndarray
        The image, on a scale of about 0 to 1.
    sigma : float
        The standard deviation, in pixels, of the Gaussian window of both local statistics.

    Returns
    -------
    (Y, X) ndarray
        The normalized detail.
    """
    detail = image - gaussian_blur(image, sigma)
    local_variance = gaussian_blur(detail**2, sigma)
    texture_floor = _CONTRAST_FLOOR_FRACTION * float(np.median(local_variance[::4, ::4]))
    noise_floor = (_CONTRAST_FLOOR_NOISE_SIGMAS * estimate_noise_sigma(image)) ** 2
    variance_floor = texture_floor + noise_floor + 1e-6
    return detail / np.sqrt(local_variance + variance_floor)


def find_textured_window(image: Array, side: int) -> tuple[slice, slice]:
    """Find the square window with the largest Gaussian-weighted gradient magnitude.

    Parameters
    ----------
    image : (Y, X) ndarray
        The image.
    side : int
        The window's side in pixels. Along an axis that is shorter, the window covers the whole image.

    Returns
    -------
    rows, columns : slice
        The window.
    """
    factor = max(1, side // _SEARCH_WINDOW_PIXELS)
    coarse = downscale_by(image, factor)
    along_y, along_x = gradients(gaussian_blur(coarse, _SEARCH_SMOOTHING_SIGMA_PIXELS))
    # A Gaussian weight, unlike a box, centres the window on a small target.
    texture = gaussian_blur(np.hypot(along_y, along_x), side / factor / 4)
    peak = np.unravel_index(np.argmax(texture), texture.shape)
    window = []
    for coarse_index, extent in zip(peak, image.shape, strict=True):
        centre = (coarse_index + 0.5) * factor
        start = int(np.clip(centre - side // 2, 0, max(extent - side, 0)))
        window.append(slice(start, start + side))
    return window[0], window[1]
