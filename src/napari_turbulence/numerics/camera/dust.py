"""Dust and fringes, which shade the scene and stay on the sensor while it moves.

Frames are on a scale of about 0 to 1 and equally bright, and their shifts are known.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..images import TINY, Array, blur, size_of
from ..motion.layers import Canvas, parted

#: A pattern has to explain this share of what differs between the aligned frames that it was not found in.
LEAST_EXPLAINED = 0.15
# Frames that are aligned and cleared must differ by less than this share of what unaligned ones do.
_MOTION_EXPLAINS = 0.6
# The widths that part a pattern into octaves. Coarser shading steers nothing.
_OCTAVES = (0, 1, 2, 4, 8, 16)
# Levels of no light to try. Dust dims the light above that level; the last makes a pattern that is simply added.
_BLACKS = (0.0, -0.5, -2.0, -50.0)
# Dust lets through at least this share, and fringes add no more than its inverse.
_LEAST_GAIN = 0.2


class Shading(NamedTuple):
    """A frame is ``black + (scene - black) * gain``."""

    gain: Array
    black: float


def find_shading(frames: Array, shifts: Array, clear: Array) -> tuple[float, Shading | None]:
    """How much each half's pattern explains in the other half of the recording, and the pattern if that is enough."""
    weights, size = clear.astype(np.float32), size_of(clear)
    halves = np.array_split(frames, 2)
    canvases = [Canvas(part, size) for part in np.array_split(shifts, 2)]
    patterns = [parted(half, canvas, weights)[1] for half, canvas in zip(halves, canvases, strict=True)]

    def misfit(pictures: Array, canvas: Canvas) -> float:
        left = (pictures - canvas.views(canvas.mean(pictures, weights)))[:: max(len(pictures) // 4, 1)] * weights
        return float(np.mean([(blur(one, 1) - blur(one, 8)) ** 2 for one in left]))

    # Where the shifts are wrong, the scene itself passes for a pattern. Then frames agree as well without them.
    explained, still = 1.0, [Canvas(np.zeros((len(half), 2)), size) for half in halves]
    for half, canvas, unmoved, other in zip(halves, canvases, still, patterns[::-1], strict=True):
        without = min(misfit(half, canvas), _MOTION_EXPLAINS * misfit(half, unmoved))
        explained = min(explained, 1 - misfit(half - other, canvas) / (without + TINY))
    if explained < LEAST_EXPLAINED:
        return explained, None
    canvas = Canvas(shifts, size)
    scene, whole = parted(frames, canvas, weights)
    pattern = np.zeros_like(weights)
    for width, part, early, late in zip(_OCTAVES[1:], *map(_octaves, (whole, *patterns)), strict=True):
        shared, differing = (blur(power, 2.0 * width + 1) for power in (early * late, (early - late) ** 2))
        pattern += part * np.clip(shared / (differing + np.float32(TINY)) - 1, 0, 1)
    views = canvas.views(scene)
    return explained, _as_gain(pattern * weights, views, (frames - views - whole) * weights)


def _octaves(picture: Array) -> list[Array]:
    copies = [blur(picture, width) if width else picture for width in _OCTAVES]
    return [finer - coarser for finer, coarser in pairwise(copies)]


def _as_gain(pattern: Array, views: Array, residuals: Array) -> Shading:
    """Dust takes more from a bright part of the scene than from a dim one; a glow adds the same to both."""
    level = views.mean(axis=0)
    swing = views - level
    along, spread = (residuals * swing).mean(axis=0), (swing**2).mean(axis=0)
    shares = [pattern / np.maximum(level - black, 0.1) for black in _BLACKS]
    best = int(np.argmin([np.sum(share**2 * spread - 2 * share * along) for share in shares]))
    return Shading(np.clip(1 + shares[best], _LEAST_GAIN, 1 / _LEAST_GAIN).astype(np.float32), _BLACKS[best])
