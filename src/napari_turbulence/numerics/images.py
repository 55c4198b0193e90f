"""Array types, resizing and channel handling for images shaped (Y, X) or (Y, X, C)."""

from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
#: (height, width) in pixels.
Size = tuple[int, int]

#: Guards divisions and logarithms against zero.
TINY = 1e-12


def spatial_size(image: Array) -> Size:
    """Return the (height, width) of an image, without its channel axis."""
    return image.shape[0], image.shape[1]


def downscaled_size(size: Size, factor: float) -> Size:
    """Return `size` divided by `factor`, rounded, and at least one pixel along each axis."""
    return max(round(size[0] / factor), 1), max(round(size[1] / factor), 1)


def downscale_by(image: Array, factor: float) -> Array:
    """Downscale an image by area averaging. `factor` need not be an integer."""
    return resize(image, downscaled_size(spatial_size(image), factor))


def resize(image: Array, size: Size) -> Array:
    """Resize an image, by area averaging when downscaling and by bilinear interpolation when upscaling.

    The outer pixel edges of the input and the output coincide.

    Parameters
    ----------
    image : (Y, X[, C]) ndarray
        The image.
    size : tuple of int
        The output's (height, width). If either exceeds the input's, both axes are interpolated.

    Returns
    -------
    ndarray
        The resized image. If the size already matches, this is `image` itself and not a copy.
    """
    if image.shape[:2] == size:
        return image
    if size[0] > image.shape[0] or size[1] > image.shape[1]:
        return cv2.resize(image, size[::-1], interpolation=cv2.INTER_LINEAR)
    # Exact halving has a much faster path in OpenCV than any other ratio.
    height, width = image.shape[:2]
    while height % 2 == 0 and width % 2 == 0 and height >= 2 * size[0] and width >= 2 * size[1]:
        height, width = height // 2, width // 2
        image = cv2.resize(image, (width, height), interpolation=cv2.INTER_AREA)
    if (height, width) == size:
        return image
    return cv2.resize(image, size[::-1], interpolation=cv2.INTER_AREA)


def resize_mask(mask: Array, size: Size) -> Array:
    """Resize a boolean mask to (height, width) by nearest-neighbour interpolation."""
    return cv2.resize(mask.view(np.uint8), size[::-1], interpolation=cv2.INTER_NEAREST_EXACT) > 0


def luminance(image: Array) -> Array:
    """Return the unweighted mean of an image's channels, shaped (Y, X). A 2-D image is returned as it is."""
    if image.ndim == 2:
        return image
    num_channels = image.shape[2]
    if num_channels == 3 and image.dtype == np.float32:
        return cv2.transform(image, np.full((1, 3), 1 / 3))
    other_channels = (image[..., channel] for channel in range(1, num_channels))
    return sum(other_channels, start=image[..., 0]) * np.float32(1 / num_channels)


def expand_to_channels(plane: Array, like: Array) -> Array:
    """Return a view of a (Y, X) `plane` that broadcasts against `like`, which is (Y, X) or (Y, X, C)."""
    return plane if like.ndim == 2 else plane[..., None]


def evenly_spaced_indices(total: int, count: int) -> Array:
    """Return the central index of each of ``min(count, total)`` equal parts of ``range(total)``."""
    count = min(total, count)
    return ((np.arange(count) + 0.5) * total / count).astype(int)
