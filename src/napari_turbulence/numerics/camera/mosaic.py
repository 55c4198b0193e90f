"""Colour mosaics."""

import cv2
import numpy as np

from ..images import Array, fill_missing, gradients, shrink

BAYER_PATTERNS = ("RGGB", "GRBG", "GBRG", "BGGR")
CMY_PATTERNS = ("CYYM", "YCMY", "YMCY", "MYYC")
_TENT = np.array([0.5, 1, 0.5], np.float32)
_CROSS = np.array([[0, 1, 0], [1, 4, 1], [0, 1, 0]], np.float32) / 4


def shifted_pattern(pattern: str, rows: int, columns: int) -> str:
    """The 2 x 2 pattern as seen from `rows` down and `columns` across."""
    return "".join(pattern[2 * ((y + rows) % 2) + (x + columns) % 2] for y in (0, 1) for x in (0, 1))


def demosaic(mosaic: Array, pattern: str) -> Array:
    """Bilinear RGB. OpenCV's own takes only integers, and calibrated frames are floats."""
    planes = {}
    for colour in set(pattern):
        samples = np.zeros_like(mosaic)
        for at in (at for at, letter in enumerate(pattern) if letter == colour):
            samples[at // 2 :: 2, at % 2 :: 2] = mosaic[at // 2 :: 2, at % 2 :: 2]
        planes[colour] = interpolated(samples, pattern.count(colour))
    if pattern in BAYER_PATTERNS:
        return cv2.merge([planes[colour] for colour in "RGB"])
    cyan, magenta, yellow = (planes[colour] for colour in "CMY")
    return cv2.merge([magenta + yellow - cyan, cyan + yellow - magenta, cyan + magenta - yellow]) / 2


def interpolated(samples: Array, sites: int) -> Array:
    """Of a colour that has one or two `sites` in each tile, and is zero at the others."""
    if sites == 1:
        return cv2.sepFilter2D(samples, -1, _TENT, _TENT)
    return cv2.filter2D(samples, -1, _CROSS)


def filled_mosaic(mosaic: Array, known: Array) -> Array:
    """With each unknown pixel taken from the nearest known one of its colour."""
    filled = mosaic.copy()
    for y, x in np.ndindex(2, 2):
        filled[y::2, x::2] = fill_missing(mosaic[y::2, x::2], known[y::2, x::2])
    return filled


def mosaic_brightness(mosaic: Array) -> Array:
    """The mean of each pixel's colours, without the cost of demosaicing."""
    return cv2.GaussianBlur(mosaic, (3, 3), 0)


def developed_brightness(rgb: Array, pattern: str) -> Array:
    """The same from a demosaiced picture, in which each colour counts as often as the mosaic has it."""
    passed = {"C": "GB", "M": "RB", "Y": "RG"}
    letters = "".join(passed.get(letter, letter) for letter in pattern)
    return cv2.transform(rgb, np.array([[letters.count(colour) / 4 for colour in "RGB"]]))


def looks_like_a_mosaic(picture: Array) -> bool:
    """Whether the pixels of a mean frame differ by their place in a 2 x 2 tile, in proportion to the light.

    Every Bayer pattern has a chequered part or differs along both axes. Odd and even lines, and a sensor's
    fixed offsets, do not.
    """
    rows, columns = (extent // 16 * 16 for extent in picture.shape)
    if min(rows, columns) < 32:
        return False
    a, b, c, d = (shrink(np.ascontiguousarray(picture[y:rows:2, x:columns:2]), 4) for y in (0, 1) for x in (0, 1))
    light = (a + b + c + d) / 4
    # The scene's own slope also sets the four apart.
    slope_y, slope_x = (slope / 8 for slope in gradients(light))
    down, across = (c + d - a - b) / 2 - slope_y, (b + d - a - c) / 2 - slope_x
    lit = light >= light.mean()

    def is_there(difference: Array) -> bool:
        low, middle, high = np.percentile(difference[lit], (16, 50, 84))
        return bool(abs(middle) > max(high - low, 0.02 * np.ptp(light)))

    return is_there((a + d - b - c) / 2) or (is_there(down) and is_there(across))
