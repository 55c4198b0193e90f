"""Detection and repair of stuck (hot or dead) pixels.

A stuck pixel is an isolated outlier from the 3 x 3 median of the frames' temporal median. That sets it apart from a
star, which has wings, and from a pixel on an edge, which has similar neighbours.
"""

from collections.abc import Sequence

import cv2
import numpy as np

from ..images import Array
from ..robust import estimate_noise_sigma, remedian, robust_min_and_span

_NEIGHBOUR_OFFSETS = np.array([(y, x) for y in (-1, 0, 1) for x in (-1, 0, 1) if y or x])
# An outlier deviates by this many times the noise, plus this fraction of the image's range.
_THRESHOLD_NOISE_SIGMAS = 8
_THRESHOLD_RANGE_FRACTION = 0.03
# It is isolated if its deviation is this many times that of every adjacent pixel, and this many times the range of its
# neighbours under the same colour filter.
_MIN_RATIO_TO_ADJACENT = 5
_MIN_RATIO_TO_LOCAL_RANGE = 2
# Over time, it must differ from its neighbours by this many standard errors, which a chance run of photons does not.
_MIN_T_STATISTIC = 6.0


def find_stuck_pixels(frames: Sequence[Array], period: int) -> Array:
    """Find the pixels that are stuck bright or dark.

    Parameters
    ----------
    frames : sequence of (Y, X) ndarray of float32
        Unaligned frames of one channel, or raw mosaics.
    period : int
        The distance between pixels under the same colour filter: 2 for a mosaic, and otherwise 1.

    Returns
    -------
    (N, 2) ndarray of int
        The (row, column) of each stuck pixel.
    """
    candidates = _find_isolated_outliers(remedian(frames), period)
    return candidates[_is_persistent(frames, candidates, period)]


def repair_stuck_pixels(image: Array, coordinates: Array, period: int) -> Array:
    """Replace pixels, in place, with the median of their eight neighbours under the same colour filter.

    Parameters
    ----------
    image : (Y, X[, C]) ndarray
        The frame, which is modified.
    coordinates : (N, 2) ndarray of int
        The (row, column) of each pixel to replace.
    period : int
        As for `find_stuck_pixels`.

    Returns
    -------
    ndarray
        `image` itself.
    """
    image[*coordinates.T] = np.median(_neighbour_values(image, coordinates, period), axis=1)
    return image


def _find_isolated_outliers(image: Array, period: int) -> Array:
    """Return the (N, 2) coordinates of the single pixels that deviate from their local median."""
    deviation = np.empty_like(image)
    for y, x in np.ndindex(period, period):
        plane = np.ascontiguousarray(image[y::period, x::period])
        deviation[y::period, x::period] = plane - cv2.medianBlur(plane, 3)
    _, span = robust_min_and_span(image)
    threshold = _THRESHOLD_NOISE_SIGMAS * estimate_noise_sigma(deviation) + _THRESHOLD_RANGE_FRACTION * span
    coordinates = np.argwhere(np.abs(deviation) > threshold)

    magnitude = np.abs(deviation[*coordinates.T])
    adjacent_magnitude = np.abs(_neighbour_values(deviation, coordinates, 1)).max(axis=1)
    local_range = np.ptp(_neighbour_values(image, coordinates, period), axis=1)
    has_no_wings = magnitude > _MIN_RATIO_TO_ADJACENT * adjacent_magnitude
    is_on_flat_background = magnitude > _MIN_RATIO_TO_LOCAL_RANGE * local_range
    return coordinates[has_no_wings & is_on_flat_background]


def _is_persistent(frames: Sequence[Array], coordinates: Array, period: int) -> Array:
    """Test, by a t-test over the frames, whether each pixel differs from the mean of its neighbours."""
    values = np.array([frame[*coordinates.T] for frame in frames], float)
    neighbours = np.array([_neighbour_values(frame, coordinates, period) for frame in frames], float)
    differences = values - neighbours.mean(axis=2)
    sigma = np.maximum(differences.std(axis=0), neighbours.std(axis=2).mean(axis=0))
    return np.abs(differences.mean(axis=0)) * np.sqrt(len(frames)) >= _MIN_T_STATISTIC * sigma


def _neighbour_values(image: Array, coordinates: Array, distance: int) -> Array:
    """Return the (N, 8[, C]) values at `distance` around each pixel, mirrored where they would leave the image."""
    neighbours = coordinates[:, None] + distance * _NEIGHBOUR_OFFSETS
    mirrored = coordinates[:, None] - distance * _NEIGHBOUR_OFFSETS
    is_outside = (neighbours < 0) | (neighbours >= image.shape[:2])
    neighbours = np.where(is_outside, mirrored, neighbours)
    return image[neighbours[..., 0], neighbours[..., 1]]
