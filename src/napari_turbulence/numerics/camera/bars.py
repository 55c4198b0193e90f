"""Detection of letterbox and pillarbox bars: black strips of equal width along two opposite borders of a video.

Their edges are fixed in the frame, so they would bias motion estimation towards zero shift.
"""

import cv2
import numpy as np

from ..images import Array

#: The fraction of a bar's inner edge along which the image must be brighter than the bar.
MIN_BAR_EDGE_FRACTION = 0.7
_MIN_BAR_WIDTH_PIXELS = 2
# Scaling and compression blur a bar's edge over this distance.
_EDGE_BLUR_PIXELS = 2
# A bar is uniform to within this fraction of the image's range or this many times its own noise, whichever is larger.
_TOLERANCE_RANGE_FRACTION = 0.01
_TOLERANCE_NOISE_SIGMAS = 6.0
# The standard deviation of Gaussian noise over its median absolute deviation, rounded.
_SIGMA_PER_MAD = 1.5


def find_bars(mean_image: Array) -> tuple[Array, float]:
    """Find black bars at the top and bottom, and at the left and right.

    Parameters
    ----------
    mean_image : (Y, X) ndarray
        The mean of a few unaligned frames.

    Returns
    -------
    mask : (Y, X) ndarray of bool
        True on the bars and their blurred edges.
    edge_fraction : float
        The fraction of the bars' inner edge that is a straight step up in intensity. It is that of the weaker pair if
        there are two, and 0 if there is none.
    """
    mask = np.zeros(mean_image.shape, bool)
    edge_fractions = []
    # Transposed, a pillarbox is a letterbox. `mask.T` is a view, so both passes write to `mask`.
    for image, oriented_mask in ((mean_image, mask), (mean_image.T, mask.T)):
        width, edge_fraction = _measure_letterbox(image)
        if edge_fraction >= MIN_BAR_EDGE_FRACTION:
            masked_rows = width + _EDGE_BLUR_PIXELS
            oriented_mask[:masked_rows] = True
            oriented_mask[-masked_rows:] = True
            edge_fractions.append(edge_fraction)
    return mask, min(edge_fractions, default=0.0)


def _measure_letterbox(image: Array) -> tuple[int, float]:
    """Return how many rows are uniformly black at both top and bottom, and the bright fraction of the row beyond."""
    search_depth = len(image) // 3 + _EDGE_BLUR_PIXELS
    subsampled = image[::4, ::4]
    # Shaped (2, depth, X): the rows inwards from the top and from the bottom. They are smoothed along x alone, which
    # keeps the edge in place.
    rows = np.array([cv2.blur(np.ascontiguousarray(side[:search_depth]), (5, 1)) for side in (image, image[::-1])])
    outermost = rows[:, :_MIN_BAR_WIDTH_PIXELS]
    black_level = np.median(outermost)
    noise_sigma = _SIGMA_PER_MAD * np.median(np.abs(outermost - black_level))
    tolerance = max(_TOLERANCE_NOISE_SIGMAS * noise_sigma, _TOLERANCE_RANGE_FRACTION * np.ptp(subsampled))

    is_black_row = np.abs(rows[:, :-_EDGE_BLUR_PIXELS] - black_level).max(axis=(0, 2)) <= tolerance
    width = int(np.argmin(is_black_row))  # The first row that is not black, or 0 if all are.
    if width < _MIN_BAR_WIDTH_PIXELS:
        return 0, 0.0
    # A uniform border is not black if part of the scene is darker.
    if np.percentile(subsampled, 1) < black_level - 2 * tolerance:
        return 0, 0.0
    beyond_edge = rows[:, width + _EDGE_BLUR_PIXELS - 1]
    return width, float(np.mean(beyond_edge > black_level + tolerance))
