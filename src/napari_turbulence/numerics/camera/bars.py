"""A video's black bars: equal strips along two opposite borders, which would hold every frame in place."""

import cv2
import numpy as np

from ..images import Array

#: The share of a bar's edge along which the picture has to be brighter.
LEAST_EDGE = 0.7
# Pixels: the narrowest bar, and the blur of its edge in a scaled or compressed video.
_LEAST_WIDTH, _RIM = 2, 2
# A bar is even to this share of the picture's range, or to this many times its own noise.
_EVEN, _DEVIATIONS = 0.01, 6.0


def find_bars(mean: Array) -> tuple[Array, float]:
    """Where the unaligned mean of a few frames has bars, and the share of their edges that is a straight step."""
    mask, edges = np.zeros(mean.shape, bool), []
    for picture, hidden in ((mean, mask), (mean.T, mask.T)):
        width, edge = _letterbox(picture)
        if edge >= LEAST_EDGE:
            hidden[: width + _RIM] = hidden[-width - _RIM :] = True
            edges.append(edge)
    return mask, min(edges, default=0.0)


def _letterbox(picture: Array) -> tuple[int, float]:
    """How many rows are evenly black at both the top and the bottom, and the share of the next that is not."""
    depth, some = len(picture) // 3 + _RIM, picture[::4, ::4]
    # Smoothed along the rows alone, which keeps the edge where it is.
    rows = np.array([cv2.blur(np.ascontiguousarray(side[:depth]), (5, 1)) for side in (picture, picture[::-1])])
    black = np.median(rows[:, :_LEAST_WIDTH])
    noise = 1.5 * np.median(np.abs(rows[:, :_LEAST_WIDTH] - black))
    leeway = max(_DEVIATIONS * noise, _EVEN * np.ptp(some))
    width = int(np.argmin(np.abs(rows[:, :-_RIM] - black).max(axis=(0, 2)) <= leeway))
    if width < _LEAST_WIDTH or np.percentile(some, 1) < black - 2 * leeway:
        return 0, 0.0
    return width, float(np.mean(rows[:, width + _RIM - 1] > black + leeway))
