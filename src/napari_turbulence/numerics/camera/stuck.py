"""Single pixels that are stuck bright or dark."""

from collections.abc import Sequence

import cv2
import numpy as np

from ..images import Array, levels, noise_level, remedian

_RING = np.array([(y, x) for y in (-1, 0, 1) for x in (-1, 0, 1) if y or x])
# Standard errors by which a pixel must differ from its neighbours over time, which a run of photons does not.
_SURE = 6.0


def stuck_pixels(frames: Sequence[Array], period: int) -> Array:
    """(N, 2) places in a temporal median that stand alone. A star has wings and an edge has like neighbours.

    `period` is the distance to the next pixel of the same colour.
    """
    typical = remedian(frames)
    excess = np.empty_like(typical)
    for y, x in np.ndindex(period, period):
        plane = np.ascontiguousarray(typical[y::period, x::period])
        excess[y::period, x::period] = plane - cv2.medianBlur(plane, 3)
    least = 8 * noise_level(excess) + 0.03 * levels(typical)[1]
    places = np.argwhere(np.abs(excess) > least)
    size = np.abs(excess[*places.T])
    alone = size > 5 * np.abs(_neighbours(excess, places, 1)).max(axis=1)
    calm = size > 2 * np.ptp(_neighbours(typical, places, period), axis=1)
    places = places[alone & calm]
    own = np.array([frame[*places.T] for frame in frames], float)
    around = np.array([_neighbours(frame, places, period) for frame in frames], float)
    gaps = own - around.mean(axis=2)
    scatter = np.maximum(gaps.std(axis=0), around.std(axis=2).mean(axis=0))
    return places[np.abs(gaps.mean(axis=0)) * np.sqrt(len(frames)) >= _SURE * scatter]


def repair(picture: Array, places: Array, period: int) -> Array:
    """Set `places` to the median of their neighbours of the same colour."""
    picture[*places.T] = np.median(_neighbours(picture, places, period), axis=1)
    return picture


def _neighbours(picture: Array, places: Array, distance: int) -> Array:
    at = places[:, None] + distance * _RING
    mirrored = places[:, None] - distance * _RING
    at = np.where((at < 0) | (at >= picture.shape[:2]), mirrored, at)
    return picture[at[..., 0], at[..., 1]]
