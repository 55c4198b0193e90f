"""What stays on the sensor while the scene moves: obstacles that hide it, and patterns that shade it.

Frames are on a scale of about 0 to 1 and equally bright, and their shifts are known.
"""

from itertools import pairwise
from typing import NamedTuple

import cv2
import numpy as np

from ..images import TINY, Array, blur, noise_level, size_of
from ..motion.layers import Canvas, parted
from ..rings import half_of

# An obstacle differs from the scene behind it by this share of the picture's range, and by this many times
# its own flicker. Anything fainter is treated as a pattern.
_LEAST_STEP, _STEADINESS = 0.2, 4.0
# Thin things that cover more of the frame than this are fringes.
_MOST_THIN = 0.2
# The widths that part a pattern into octaves. Coarser shading steers nothing.
_OCTAVES = (0, 1, 2, 4, 8, 16)
# Levels of no light to try. Dust dims the light above that level; the last makes a pattern that is simply added.
_BLACKS = (0.0, -0.5, -2.0, -50.0)


class Shading(NamedTuple):
    """A frame is ``black + (scene - black) * gain``."""

    gain: Array
    black: float


def _disc(radius: int) -> Array:
    return cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * radius + 1,) * 2)


def _grown(mask: Array, radius: int) -> Array:
    return cv2.dilate(mask.view(np.uint8), _disc(radius)) > 0


def _holding(mask: Array, seeds: Array) -> Array:
    """The connected parts of `mask` that hold a seed."""
    _, parts = cv2.connectedComponents(mask.view(np.uint8))
    return np.isin(parts, parts[seeds & mask])


def _middle(frames: Array) -> Array:
    return np.sort(frames, axis=0)[len(frames) // 2]


def find_obstacles(frames: Array, shifts: Array) -> Array:
    """Where the sensor does not see the scene."""
    canvas = Canvas(shifts, size_of(frames[0]))
    usual = _middle(frames)
    flicker = 1.5 * _middle(np.abs(frames - usual))
    least = np.maximum(_LEAST_STEP * float(np.ptp(usual)), _STEADINESS * flicker)
    thin = _thin(frames, canvas, least)
    thick = _thick(frames, canvas, usual, least, thin)
    # The rim of a thick obstacle, and the blur around any.
    return _grown(thick, 3) | _grown(thin, 1)


def _thin(frames: Array, canvas: Canvas, least: Array) -> Array:
    """Text and wires, which the scene passes quickly enough for its median to be clear of them."""
    scene = canvas.median(frames)
    # Turbulence moves edges, so a pixel has to lie beyond all that is near it.
    above = frames - canvas.views(cv2.dilate(scene, _disc(1)))
    below = canvas.views(cv2.erode(scene, _disc(1))) - frames
    beyond = np.sort(np.maximum(above, below), axis=0)
    always = beyond[len(frames) // 3] > least
    if not always.any() or always.mean() > _MOST_THIN / 2:
        return np.zeros_like(always)
    # The digits of a clock come and go, beside those that stay.
    often = (beyond[-1 - len(frames) // 8] > least.min()) & (np.ptp(frames, axis=0) > least.min())
    mask = _holding(_grown(always | often, 3), always) & _grown(always | often, 1)
    mask = cv2.morphologyEx(mask.view(np.uint8), cv2.MORPH_CLOSE, _disc(2)) > 0
    return mask if mask.mean() <= _MOST_THIN else np.zeros_like(mask)


def _thick(frames: Array, canvas: Canvas, usual: Array, least: Array, thin: Array) -> Array:
    """A field stop or a vane. Of the two sides of an edge that stays, it is the one in which nothing moves."""
    life = cv2.erode(blur(np.var([blur(frame, 1) for frame in frames], axis=0), 1), _disc(2))
    life = life / (life.max() + TINY**2)
    weights = (life**3 + np.float32(1e-20)) * np.where(_grown(thin, 2), np.float32(1e-6), np.float32(1))
    scene = canvas.mean(frames, weights)
    witness = canvas.views(canvas.summed(weights) / np.float32(len(frames))) > 8 * weights
    differs = (np.abs(frames - canvas.views(scene)) > least) & witness
    seeds = differs.sum(axis=0) > np.maximum(0.7 * witness.sum(axis=0), len(frames) / 4)
    seeds = cv2.morphologyEx(seeds.view(np.uint8), cv2.MORPH_OPEN, _disc(1)) > 0
    if not seeds.any():
        return seeds
    # Deep behind an obstacle no frame tells what is hidden, but it is as dull and as dead as at its edge.
    alike = (np.abs(usual - np.median(usual[seeds])) < least.min() / 2) & (life < 4 * np.percentile(life[seeds], 75))
    return _holding(alike | seeds, seeds)


def find_shading(frames: Array, shifts: Array, clear: Array) -> Shading | None:
    """Dust and fringes: what two halves of the frames agree on, where it outweighs what the air does to the scene."""
    weights, patterns, residuals, views = clear.astype(np.float32), [], [], []
    for half in (0, 1):
        own = half_of(np.arange(len(frames)), len(frames)) == half
        canvas = Canvas(shifts[own], size_of(frames[0]))
        scene, pattern = parted(frames[own], canvas, weights)
        patterns.append(pattern)
        views.append(canvas.views(scene))
        residuals.append((frames[own] - views[-1] - pattern) * weights)
    samples = np.concatenate([part[:: max(len(part) // 4, 1)] for part in residuals])
    white = np.random.default_rng(0).standard_normal(clear.shape, np.float32)
    white *= np.float32(np.median([noise_level(sample) for sample in samples]))
    found = np.zeros_like(weights)
    octaves = zip(_OCTAVES[1:], *map(_octaves, (*patterns, white, *samples)), strict=True)
    for width, first, second, noise, *left in octaves:
        window = 2.0 * width + 1
        shared, differing = blur(first * second, window), blur((first - second) ** 2, window) / 4
        air = np.maximum(blur(np.mean(np.square(left), axis=0), window) - np.mean(noise**2), 0)
        doubt = np.maximum(4 * differing, air) + np.float32(1e-6)
        found += (first + second) / 2 * np.clip(shared / doubt - 1, 0, 1)
    found *= weights
    scene_power = np.mean(sum(_octaves(views[0][0])[:3]) ** 2 * weights)
    if np.mean(found**2) < 0.02 * scene_power:
        return None
    return _as_gain(found, np.concatenate(views), np.concatenate(residuals))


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
    return Shading(np.clip(1 + shares[best], 0.2, 5), _BLACKS[best])
