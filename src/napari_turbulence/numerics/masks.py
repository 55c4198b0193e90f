"""Boolean masks shaped (Y, X): binary morphology with a disk, and hysteresis thresholding."""

import cv2
import numpy as np

from .images import Array


def finite_pixel_mask(image: Array) -> Array:
    """Return the (Y, X) mask of the pixels that are finite in every channel."""
    finite = np.isfinite(image)
    return finite if image.ndim == 2 else np.asarray(finite.all(axis=2))


def disk_footprint(radius: int) -> Array:
    """Return a disk-shaped structuring element, as uint8, whose side is ``2 * radius + 1`` pixels."""
    side = 2 * radius + 1
    return cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (side, side))


def dilate_mask(mask: Array, radius: int) -> Array:
    """Dilate a mask with a disk of `radius` pixels."""
    return cv2.dilate(mask.view(np.uint8), disk_footprint(radius)) > 0


def close_mask(mask: Array, radius: int) -> Array:
    """Fill a mask's gaps by morphological closing with a disk of `radius` pixels."""
    return cv2.morphologyEx(mask.view(np.uint8), cv2.MORPH_CLOSE, disk_footprint(radius)) > 0


def open_mask(mask: Array, radius: int) -> Array:
    """Remove a mask's specks by morphological opening with a disk of `radius` pixels."""
    return cv2.morphologyEx(mask.view(np.uint8), cv2.MORPH_OPEN, disk_footprint(radius)) > 0


def select_components(mask: Array, seeds: Array) -> Array:
    """Keep the 8-connected components of `mask` that contain a pixel of `seeds`, which must lie within `mask`."""
    _, labels = cv2.connectedComponents(mask.view(np.uint8))
    return np.isin(labels, labels[seeds])


def hysteresis_mask(strong: Array, weak: Array, radius: int) -> Array:
    """Combine a high and a low threshold by hysteresis, then close the gaps.

    Parameters
    ----------
    strong : (Y, X) ndarray of bool
        The pixels above the high threshold. They must lie within `weak`.
    weak : (Y, X) ndarray of bool
        The pixels above the low threshold.
    radius : int
        The radius of the morphological closing, in pixels.

    Returns
    -------
    (Y, X) ndarray of bool
        The connected components of `weak` that contain a pixel of `strong`.
    """
    return close_mask(select_components(weak, strong), radius)
