"""Colour filter arrays (CFA): bilinear demosaicing, luminance of a raw mosaic, and detection of an undeclared one.

A pattern is a string of four letters that names the filters of one 2 x 2 tile in row-major order, such as "RGGB".
"""

import cv2
import numpy as np

from ..filters import gradients
from ..images import Array, downscale_by
from ..inpainting import inpaint_nearest

BAYER_PATTERNS = ("RGGB", "GRBG", "GBRG", "BGGR")
CMY_PATTERNS = ("CYYM", "YCMY", "YMCY", "MYYC")
_PRIMARIES_OF_COMPLEMENTARY = {"C": "GB", "M": "RB", "Y": "RG"}

# Bilinear interpolation of a filter with one site in each tile (separable), and with two on a diagonal.
_ONE_SITE_KERNEL = np.array([0.5, 1, 0.5], np.float32)
_TWO_SITE_KERNEL = np.array([[0, 1, 0], [1, 4, 1], [0, 1, 0]], np.float32) / 4

# `has_cfa_pattern` averages blocks of this many tiles a side, against noise.
_BLOCK_TILES = 4
_MIN_SIDE_PIXELS = 32
# The least difference between a tile's sites, as a fraction of the image's range.
_MIN_SITE_CONTRAST_FRACTION = 0.02


def shift_cfa_pattern(pattern: str, rows: int, columns: int) -> str:
    """Return the pattern of a mosaic after `rows` and `columns` are cropped from its top and left."""
    return "".join(pattern[2 * ((y + rows) % 2) + (x + columns) % 2] for y, x in np.ndindex(2, 2))


def demosaic(mosaic: Array, pattern: str) -> Array:
    """Convert a raw mosaic to RGB by bilinear interpolation.

    OpenCV's demosaicing takes only integers, whereas calibrated frames are floats.

    Parameters
    ----------
    mosaic : (Y, X) ndarray of float
        The raw frame.
    pattern : str
        One of `BAYER_PATTERNS` or `CMY_PATTERNS`.

    Returns
    -------
    (Y, X, 3) ndarray
        The RGB image.
    """
    planes = {}
    for colour in set(pattern):
        samples = np.zeros_like(mosaic)
        for site, site_colour in enumerate(pattern):
            if site_colour == colour:
                y, x = divmod(site, 2)
                samples[y::2, x::2] = mosaic[y::2, x::2]
        planes[colour] = interpolate_cfa_plane(samples, pattern.count(colour))
    if pattern in BAYER_PATTERNS:
        return cv2.merge([planes[colour] for colour in "RGB"])
    cyan, magenta, yellow = (planes[colour] for colour in "CMY")
    return cv2.merge([magenta + yellow - cyan, cyan + yellow - magenta, cyan + magenta - yellow]) / 2


def interpolate_cfa_plane(samples: Array, sites_per_tile: int) -> Array:
    """Interpolate one filter's (Y, X) samples bilinearly. They take 1 or 2 sites of each tile, and the rest are 0."""
    if sites_per_tile == 1:
        return cv2.sepFilter2D(samples, -1, _ONE_SITE_KERNEL, _ONE_SITE_KERNEL)
    return cv2.filter2D(samples, -1, _TWO_SITE_KERNEL)


def inpaint_mosaic(mosaic: Array, known: Array) -> Array:
    """Return a copy of a mosaic with each unknown pixel filled from the nearest known one at the same site."""
    filled = mosaic.copy()
    for y, x in np.ndindex(2, 2):
        filled[y::2, x::2] = inpaint_nearest(mosaic[y::2, x::2], known[y::2, x::2])
    return filled


def mosaic_luminance(mosaic: Array) -> Array:
    """Return a mosaic's luminance at full resolution, without the cost of demosaicing.

    A 3 x 3 binomial filter gives each of the four sites the same weight at every pixel.
    """
    return cv2.GaussianBlur(mosaic, (3, 3), 0)


def demosaiced_luminance(rgb: Array, pattern: str) -> Array:
    """Return the counterpart of `mosaic_luminance` for a demosaiced image: each primary counts once for each site."""
    primaries = "".join(_PRIMARIES_OF_COMPLEMENTARY.get(colour, colour) for colour in pattern)
    weights = [primaries.count(primary) / 4 for primary in "RGB"]
    return cv2.transform(rgb, np.array([weights]))


def has_cfa_pattern(image: Array) -> bool:
    """Test whether a single-channel image is a raw mosaic.

    In a mosaic, the four sites of a tile differ consistently wherever the image is bright. Every Bayer pattern has a
    checkerboard component or differs along both axes, which sets it apart from odd and even lines and from a sensor's
    fixed offsets.

    Parameters
    ----------
    image : (Y, X) ndarray of float
        The mean of a few frames.

    Returns
    -------
    bool
        Whether it looks like a mosaic. It is False for an image that is too small to tell.
    """
    height, width = (extent // 16 * 16 for extent in image.shape)
    if min(height, width) < _MIN_SIDE_PIXELS:
        return False
    top_left, top_right, bottom_left, bottom_right = (
        downscale_by(np.ascontiguousarray(image[y:height:2, x:width:2]), _BLOCK_TILES) for y, x in np.ndindex(2, 2)
    )
    intensity = (top_left + top_right + bottom_left + bottom_right) / 4
    # The scene's own gradient, per raw pixel, also makes the sites differ.
    slope_y, slope_x = (slope / (2 * _BLOCK_TILES) for slope in gradients(intensity))
    vertical = (bottom_left + bottom_right - top_left - top_right) / 2 - slope_y
    horizontal = (top_right + bottom_right - top_left - bottom_left) / 2 - slope_x
    checkerboard = (top_left + bottom_right - top_right - bottom_left) / 2
    is_bright = intensity >= intensity.mean()

    def is_consistent(difference: Array) -> bool:
        # The outer percentiles lie one standard deviation to either side.
        low, median, high = np.percentile(difference[is_bright], (16, 50, 84))
        return bool(abs(median) > max(high - low, _MIN_SITE_CONTRAST_FRACTION * np.ptp(intensity)))

    return is_consistent(checkerboard) or (is_consistent(vertical) and is_consistent(horizontal))
