"""Inpainting of missing or masked pixels from their nearest valid neighbours."""

import cv2
import numpy as np

from .filters import gaussian_blur
from .images import Array, resize, spatial_size
from .masks import dilate_mask

# For `inpaint_smooth`, in pixels of the mask: the width of the blend at the mask's outline, and the Gaussians that
# smooth the image before it is filled (against noise) and after (against the seams between nearest neighbours).
_FEATHER_PIXELS = 2
_PREFILTER_SIGMA_PIXELS = 2
_POSTFILTER_SIGMA_PIXELS = 6


def inpaint_nearest(image: Array, known: Array) -> Array:
    """Fill each unknown pixel with the value of the nearest known one.

    Parameters
    ----------
    image : (Y, X[, C]) ndarray
        The image.
    known : (Y, X) ndarray of bool
        True at the valid pixels.

    Returns
    -------
    ndarray
        A filled copy, or zeros if no pixel is known.
    """
    if not known.any():
        return np.zeros_like(image)
    # The labels number the known pixels from 1, in row-major order.
    _, nearest_label = cv2.distanceTransformWithLabels(
        (~known).astype(np.uint8), cv2.DIST_L2, 3, labelType=cv2.DIST_LABEL_PIXEL
    )
    return image[known][nearest_label - 1]


def inpaint_from_donors(image: Array, mask: Array, donors: tuple[Array, ...]) -> Array:
    """Fill masked pixels from given positions, so that many frames can share one nearest-neighbour search.

    Parameters
    ----------
    image : (Y, X[, C]) ndarray
        The image.
    mask : (Y, X) ndarray of bool
        True at the pixels to replace.
    donors : tuple of ndarray
        The row and the column to copy from, for each masked pixel in row-major order.

    Returns
    -------
    ndarray
        A filled copy.
    """
    filled = image.copy()
    filled[mask] = image[donors]
    return filled


def inpaint_smooth(image: Array, mask: Array) -> Array:
    """Replace a masked region with a smooth continuation of its surroundings, with a feathered outline.

    Parameters
    ----------
    image : (Y, X) ndarray
        The image.
    mask : 2-D ndarray of bool
        True in the region to replace. It covers the same field of view, and may have a lower resolution.

    Returns
    -------
    (Y, X) ndarray
        The inpainted image, or `image` itself if the mask is empty.
    """
    if not mask.any():
        return image
    size = spatial_size(image)
    opacity = gaussian_blur(dilate_mask(mask, _FEATHER_PIXELS).astype(np.float32), _FEATHER_PIXELS)
    opacity = resize(opacity, size)
    fill = gaussian_blur(resize(image, spatial_size(mask)), _PREFILTER_SIGMA_PIXELS)
    fill = inpaint_nearest(fill, ~mask)
    fill = gaussian_blur(fill, _POSTFILTER_SIGMA_PIXELS)
    return image + opacity * (resize(fill, size) - image)
