"""Detection and suppression of ringing (edge overshoot) after deconvolution.

Ringing is measured where the true image is known: a region beside an edge that was flat before has to stay flat.
"""

import cv2
import numpy as np

from ..filters import gaussian_blur, gradients
from ..images import TINY, Array

# A line beside an edge starts to show at this share of the step. A perfect band limit makes one of 9 %.
_MOST_OVERSHOOT = 0.06
# Edges count if they are at least this steep, against the steepest.
_STRONG = 0.4
# A side is level if it strays by less than this share of the step.
_LEVEL = 0.05
# Fewer level edges than this, in pixels and as a share of the strong ones, may be chance, and count for less.
_ENOUGH, _ENOUGH_SHARE = 60, 0.3
# A surface is plain if nothing on it stands out by this share of the image's range. Its level is known where this
# share of the surroundings is clear of edges.
_PLAIN, _LEAST_CLEAR = 0.005, 0.02
_MOST_EDGES, _SAMPLES = 2000, 24


def ringing_free_fraction(blurred: Array, sharp: Array, width: float) -> float:
    """Find the largest fraction of a sharpening that keeps the overshoot at edges below 6 % of the step.

    The overshoot is measured on the median profile across strong edges that have a flat side.

    Parameters
    ----------
    blurred, sharp : (Y, X) float32 array
        The image before and after deconvolution.
    width : float
        The half-flux diameter of the point-spread function, in pixels.

    Returns
    -------
    float
        The fraction, at most 1, to use in ``blurred + fraction * (sharp - blurred)``. With few such edges it is near 1.
    """
    down, across = gradients(gaussian_blur(blurred, max(width / 3, 1)))
    steepness, reach = np.hypot(down, across), _reach(width)
    is_ridge, margin = _crests(steepness, down, across), int(reach) + 1
    inner = (steepness * is_ridge)[margin:-margin, margin:-margin]
    if not inner.any():
        return 1.0
    y, x = np.nonzero(inner >= _STRONG * np.percentile(inner[inner > 0], 99))
    y, x = (part[:: len(part) // _MOST_EDGES + 1] + margin for part in (y, x))
    distances = np.linspace(-reach, reach, 2 * _SAMPLES + 1)
    rows, columns = (
        (at[:, None] + (slope[y, x] / steepness[y, x])[:, None] * distances).astype(np.float32)
        for at, slope in ((y, down), (x, across))
    )
    before, after = (cv2.remap(image, columns, rows, cv2.INTER_LINEAR) for image in (blurred, sharp))
    return min(_share_on_bright_side(before, after), _share_on_bright_side(-before[:, ::-1], -after[:, ::-1]))


def _crests(steepness: Array, down: Array, across: Array) -> Array:
    """Locate edge centres by non-maximum suppression. Off-centre profiles would average a thin fringe away."""
    rows, columns = np.indices(steepness.shape, np.float32)
    down, across = (slope / (steepness + np.float32(TINY)) for slope in (down, across))
    beside = (cv2.remap(steepness, columns + way * across, rows + way * down, cv2.INTER_LINEAR) for way in (-1, 1))
    return steepness >= np.maximum(*beside)


def _share_on_bright_side(before: Array, after: Array) -> float:
    """Return the ringing-free fraction for the bright side of rising edge profiles, shaped (edge, distance)."""
    far = slice(-_SAMPLES // 3, None)
    level = before[:, far].mean(axis=1, keepdims=True)
    step = np.maximum(level - before[:, :_SAMPLES].min(axis=1, keepdims=True), TINY)
    strays = np.maximum(np.ptp(before[:, far], axis=1), (before - level).max(axis=1)) / step[:, 0]
    is_level = strays < _LEVEL
    if not is_level.any():
        return 1.0
    # Over many edges, texture and noise cancel and a line does not.
    old, new = (
        np.median(((part - part[:, far].mean(axis=1, keepdims=True)) / step)[is_level, _SAMPLES:], axis=0)
        for part in (before, after)
    )
    rings = new > _MOST_OVERSHOOT
    allowed = np.min((_MOST_OVERSHOOT - old[rings]) / (new - old)[rings], initial=1)
    trust = min(is_level.sum() / _ENOUGH, is_level.mean() / _ENOUGH_SHARE, 1) ** 2
    return float(1 - trust * (1 - allowed))


def suppress_overshoot(blurred: Array, sharp: Array, noise: Array, width: float) -> Array:
    """Remove the bright fringe that deconvolution leaves on a uniform background beside a darker object.

    The background, such as a daytime sky or a wall, may still brighten as a whole.

    Parameters
    ----------
    blurred, sharp : (C, Y, X) float32 array
        The image before and after deconvolution, scaled to about 0 to 1.
    noise : (C, y, x) array
        A sample that is distributed like the noise in `blurred`.
    width : float
        The half-flux diameter of the point-spread function, in pixels.

    Returns
    -------
    (C, Y, X) array
        `sharp` without the fringe.
    """
    grey, after, side = gaussian_blur(blurred.mean(axis=0), 1), sharp.mean(axis=0), 2 * int(_reach(width)) + 1
    square = np.ones((side, side), np.uint8)
    brightest, bumps = cv2.dilate(grey, square), cv2.morphologyEx(grey, cv2.MORPH_TOPHAT, square)
    is_smooth = bumps < _PLAIN + 3 * gaussian_blur(noise.mean(axis=0), 1).std()
    is_plain = cv2.morphologyEx(is_smooth.view(np.uint8), cv2.MORPH_OPEN, square)
    # Out of any edge's reach, what sharpening adds is the lift of the whole.
    is_clear = (is_plain * (brightest - cv2.erode(grey, square) < _LEVEL)).astype(np.float32)
    clear = gaussian_blur(is_clear, side / 2)
    level, lift = (
        gaussian_blur(is_clear * part, side / 2) / (clear + np.float32(TINY)) for part in (grey, after - grey)
    )
    zone = is_plain * np.clip(clear / _LEAST_CLEAR - 1, 0, 1) * (brightest < level + _LEVEL)
    return sharp - gaussian_blur(zone.astype(np.float32), 1) * np.maximum(after - brightest - np.maximum(lift, 0), 0)


def _reach(width: float) -> float:
    """Return the distance from an edge, in pixels, within which its blur and its ringing are visible."""
    return 2 * width + 5
