"""Sharpening is judged where the answer is known: beside an edge, what was level has to stay level."""

import cv2
import numpy as np

from ..images import TINY, Array, blur, gradients

# A line beside an edge starts to show at this share of the step. A perfect band limit makes one of 9 %.
_MOST_OVERSHOOT = 0.06
# Edges count if they are at least this steep, against the steepest.
_STRONG = 0.4
# A side is level if it strays by less than this share of the step.
_LEVEL = 0.05
# Fewer level edges than this, in pixels and as a share of the strong ones, may be chance, and count for less.
_ENOUGH, _ENOUGH_SHARE = 60, 0.3
# A surface is plain if nothing on it stands out by this share of the picture's range. Its level is known where this
# share of the surroundings is clear of edges.
_PLAIN, _LEAST_CLEAR = 0.005, 0.02
_MOST_EDGES, _SAMPLES = 2000, 24


def share_without_ringing(blurred: Array, sharp: Array, width: float) -> float:
    """How much of the way from one grey picture to the other draws no lines. `width` is the blur's, in pixels."""
    down, across = gradients(blur(blurred, max(width / 3, 1)))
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
    before, after = (cv2.remap(picture, columns, rows, cv2.INTER_LINEAR) for picture in (blurred, sharp))
    return min(_share_on_bright_side(before, after), _share_on_bright_side(-before[:, ::-1], -after[:, ::-1]))


def _crests(steepness: Array, down: Array, across: Array) -> Array:
    """The very middle of each edge. Profiles that started beside it would smear a thin line away."""
    rows, columns = np.indices(steepness.shape, np.float32)
    down, across = (slope / (steepness + np.float32(TINY)) for slope in (down, across))
    beside = (cv2.remap(steepness, columns + way * across, rows + way * down, cv2.INTER_LINEAR) for way in (-1, 1))
    return steepness >= np.maximum(*beside)


def _share_on_bright_side(before: Array, after: Array) -> float:
    """For (edge, distance) profiles that rise through their middle."""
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


def without_bright_lines(blurred: Array, sharp: Array, noise: Array, width: float) -> Array:
    """For (C, Y, X). A plain sky or wall may be lifted as a whole, but gains no line along what stands before it."""
    grey, after, side = blur(blurred.mean(axis=0), 1), sharp.mean(axis=0), 2 * int(_reach(width)) + 1
    square = np.ones((side, side), np.uint8)
    brightest, bumps = cv2.dilate(grey, square), cv2.morphologyEx(grey, cv2.MORPH_TOPHAT, square)
    is_smooth = bumps < _PLAIN + 3 * blur(noise.mean(axis=0), 1).std()
    is_plain = cv2.morphologyEx(is_smooth.view(np.uint8), cv2.MORPH_OPEN, square)
    # Out of any edge's reach, what sharpening adds is the lift of the whole.
    is_clear = (is_plain * (brightest - cv2.erode(grey, square) < _LEVEL)).astype(np.float32)
    clear = blur(is_clear, side / 2)
    level, lift = (blur(is_clear * part, side / 2) / (clear + np.float32(TINY)) for part in (grey, after - grey))
    zone = is_plain * np.clip(clear / _LEAST_CLEAR - 1, 0, 1) * (brightest < level + _LEVEL)
    return sharp - blur(zone.astype(np.float32), 1) * np.maximum(after - brightest - np.maximum(lift, 0), 0)


def _reach(width: float) -> float:
    """How far from an edge its blur, and so its ringing, can be seen."""
    return 2 * width + 5
