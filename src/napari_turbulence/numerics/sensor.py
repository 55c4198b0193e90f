"""What the camera did to the frames: stuck pixels and colour mosaics."""

import cv2
import numpy as np

from .images import Array, fill_missing, levels, noise_level

BAYER_PATTERNS = ("RGGB", "GRBG", "GBRG", "BGGR")
CMY_PATTERNS = ("CYYM", "YCMY", "YMCY", "MYYC")

_RING = np.array([(y, x) for y in (-1, 0, 1) for x in (-1, 0, 1) if y or x])


def shifted_pattern(pattern: str, rows: int, columns: int) -> str:
    """The 2 x 2 pattern as seen from `rows` down and `columns` across."""
    return "".join(pattern[2 * ((y + rows) % 2) + (x + columns) % 2] for y in (0, 1) for x in (0, 1))


def demosaic(mosaic: Array, pattern: str) -> Array:
    """Bilinear RGB. OpenCV's own takes only integers, and calibrated frames are floats."""
    tent = np.array([0.5, 1, 0.5], np.float32)
    planes = {}
    for colour in set(pattern):
        samples = np.zeros_like(mosaic)
        for at in (at for at, letter in enumerate(pattern) if letter == colour):
            samples[at // 2 :: 2, at % 2 :: 2] = mosaic[at // 2 :: 2, at % 2 :: 2]
        if pattern.count(colour) == 1:
            planes[colour] = cv2.sepFilter2D(samples, -1, tent, tent)
        else:
            planes[colour] = cv2.filter2D(samples, -1, np.array([[0, 1, 0], [1, 4, 1], [0, 1, 0]], np.float32) / 4)
    if pattern in BAYER_PATTERNS:
        return cv2.merge([planes[colour] for colour in "RGB"])
    cyan, magenta, yellow = (planes[colour] for colour in "CMY")
    return cv2.merge([magenta + yellow - cyan, cyan + yellow - magenta, cyan + magenta - yellow]) / 2


def stuck_pixels(typical: Array, period: int) -> Array:
    """(N, 2) places in a temporal median that stand alone. A star has wings and an edge has like neighbours.

    `period` is the distance to the next pixel of the same colour.
    """
    excess = np.empty_like(typical)
    for y, x in np.ndindex(period, period):
        plane = np.ascontiguousarray(typical[y::period, x::period])
        excess[y::period, x::period] = plane - cv2.medianBlur(plane, 3)
    least = 8 * noise_level(excess) + 0.03 * levels(typical)[1]
    places = np.argwhere(np.abs(excess) > least)
    size = np.abs(excess[*places.T])
    alone = size > 5 * np.abs(_neighbours(excess, places, 1)).max(axis=1)
    calm = size > 2 * np.ptp(_neighbours(typical, places, period), axis=1)
    return places[alone & calm]


def repair(picture: Array, places: Array, period: int) -> None:
    """Set `places` to the median of their neighbours of the same colour."""
    picture[*places.T] = np.median(_neighbours(picture, places, period), axis=1)


def _neighbours(picture: Array, places: Array, distance: int) -> Array:
    at = places[:, None] + distance * _RING
    mirrored = places[:, None] - distance * _RING
    at = np.where((at < 0) | (at >= picture.shape[:2]), mirrored, at)
    return picture[at[..., 0], at[..., 1]]


def demosaic_with_gaps(mosaic: Array, pattern: str) -> Array:
    """`demosaic`, where a missing pixel stays one missing pixel."""
    known = np.isfinite(mosaic)
    if known.all():
        return demosaic(mosaic, pattern)
    filled = mosaic.copy()
    for y, x in np.ndindex(2, 2):
        filled[y::2, x::2] = fill_missing(mosaic[y::2, x::2], known[y::2, x::2])
    return np.where(known[..., None], demosaic(filled, pattern), np.float32(np.nan))
