"""Scenes drawn at random, from 0 to about 1. The photographs ship inside scikit-image, and no benchmark uses them."""

from functools import cache

import cv2
import numpy as np
from numpy.random import Generator
from skimage import data

from napari_turbulence.numerics.images import Array, blur, luminance, resize

PHOTOGRAPHS = ("chelsea", "coins", "grass", "hubble_deep_field", "retina", "page", "text", "stereo_motorcycle")


def between(rng: Generator, low: float, high: float) -> float:
    """Even in the logarithm."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def any_scene(side: int, rng: Generator) -> Array:
    kinds = {photograph: 8, dead_leaves: 4, planet: 6, clouds: 1.5, stars: 1.2, lettering: 1.2, cells: 1, chart: 0.8}
    odds = np.array(list(kinds.values()))
    scene = list(kinds)[rng.choice(len(kinds), p=odds / odds.sum())](side, rng).astype(np.float32)
    # A scene's own softness is no blur.
    return blur(scene, between(rng, 0.4, 1.6)) if rng.random() < 0.2 else scene


@cache
def _loaded(name: str) -> Array:
    picture = getattr(data, name)()
    return luminance((picture[0] if isinstance(picture, tuple) else picture).astype(np.float32) / 255)


def photograph(side: int, rng: Generator) -> Array:
    whole = np.rot90(_loaded(rng.choice([*PHOTOGRAPHS, "chelsea", *["stereo_motorcycle"] * 3])), rng.integers(4))
    extent = min(round(side * between(rng, 0.9, 3.5)), *whole.shape)
    top, left = (rng.integers(0, length - extent + 1) for length in whole.shape)
    method = cv2.INTER_AREA if extent >= side else cv2.INTER_CUBIC
    part = cv2.resize(
        np.ascontiguousarray(whole[top : top + extent, left : left + extent]), (side, side), None, 0, 0, method
    )
    return (part if rng.random() < 0.7 else 1 - part).clip(0, 1) ** between(rng, 0.6, 1.7)


def texture(side: int, rng: Generator) -> Array:
    """With a power law, perhaps about one grain and stretched; of deviation 1."""
    stretch = between(rng, 0.6, 1.7)
    frequency = np.hypot(np.fft.fftfreq(side)[:, None] * stretch, np.fft.rfftfreq(side) / stretch)
    amplitude = np.hypot(frequency, between(rng, 0.003, 0.12)) ** -rng.uniform(0.8, 2)
    amplitude *= np.exp(-((frequency * rng.choice([0, 0, 2, 4, 7])) ** 2))
    field = np.fft.irfft2(np.fft.rfft2(rng.standard_normal((side, side))) * amplitude * (frequency > 0), (side, side))
    return (field / field.std()).astype(np.float32)


def clouds(side: int, rng: Generator) -> Array:
    return 0.4 * np.exp(between(rng, 0.03, 0.5) * texture(side, rng))


def dead_leaves(side: int, rng: Generator) -> Array:
    """Shapes of all sizes that hide each other, as things in a landscape do."""
    fine, count = 3 * side, int(between(rng, 4, 400))
    canvas = np.full((fine, fine), rng.random(), np.float32)
    for radius in np.sort(fine * 0.4 * rng.uniform(1 / count, 1, count) ** -0.6 / count**0.6)[::-1]:
        centre, shade = rng.uniform(0, fine, 2), float(rng.uniform(0.05, 0.95))
        box = (
            tuple(centre),
            (2 * radius * between(rng, 0.1, 3), 2 * radius),
            float(rng.choice([0, rng.uniform(0, 180)])),
        )
        if rng.random() < 0.5:
            cv2.ellipse(canvas, box, shade, -1)
        else:
            cv2.fillConvexPoly(canvas, cv2.boxPoints(box).astype(np.int32), shade)
        if rng.random() < 2 / count:
            canvas = blur(canvas, between(rng, 1, 8))
    return resize(canvas, (side, side)) * np.exp(between(rng, 0.01, 0.25) * texture(side, rng))


def planet(side: int, rng: Generator) -> Array:
    """A disc on black sky, or a part of one."""
    radius = side * between(rng, 0.15, 1.2)
    centre = side / 2 + rng.uniform(-1, 1, 2) * max(radius - 0.2 * side, 0.1 * side) * 0.9
    y, x = (np.indices((side, side)) - centre[:, None, None]) / radius
    marks = texture(side, rng) if rng.random() < 0.6 else (one := photograph(side, rng) - 0.5) / (one.std() + 0.01)
    marks, turn = marks - marks.mean(), rng.uniform(0, np.pi)
    belts = np.sin(rng.uniform(4, 25) * (y * np.cos(turn) + x * np.sin(turn)) + rng.uniform(0, 0.8) * marks)
    surface = 0.7 + rng.uniform(0, 0.15) * belts + between(rng, 0.015, 0.15) * marks
    inside = np.clip((1 - np.hypot(y, x)) * radius + 0.5, 0, 1)
    darkening = np.maximum(1 - y**2 - x**2, 1 / radius) ** rng.uniform(0, 0.4)
    phase = np.clip(1 + rng.choice([0, 0, 0, 1.5]) * x, 0, 1)
    return np.maximum(surface, 0) * inside * darkening * phase + 0.5 * stars(side, rng, 2) * (rng.random() < 0.2)


def stars(side: int, rng: Generator, most: int = 60) -> Array:
    count, sky = int(between(rng, 1, most + 1)), np.zeros((side, side), np.float32)
    margin = side // 4 if count < 5 else 0
    sky[*rng.integers(margin, side - margin, (2, count))] = rng.pareto(1.5, count) + 0.3
    sky = blur(sky / sky.max(), rng.uniform(0.5, 1.4)) if rng.random() < 0.5 else sky / sky.max()
    return sky + sky.max() * 0.05 * clouds(side, rng) * (most > 2 and rng.random() < 0.25)


def lettering(side: int, rng: Generator) -> Array:
    canvas, size = np.zeros((3 * side, 3 * side), np.uint8), between(rng, 0.7, 4)
    for row in range(0, 3 * side + 30, int(40 * size)):
        words = "".join(rng.choice(list("abcdefghijklmnopqrstuvwxyzABCDEFGH0123456789     "), 40))
        cv2.putText(canvas, words, (-20, row), int(rng.choice([0, 2, 3])), size, 255, max(int(2.5 * size), 1))
    ink = resize(canvas.astype(np.float32) / 255, (side, side))
    return 0.1 + rng.uniform(0.3, 0.8) * (ink if rng.random() < 0.3 else 1 - ink)


def cells(side: int, rng: Generator) -> Array:
    y, x = np.indices((side, side))
    size, edge, bodies = between(rng, 2.5, 14), rng.uniform(2, 10), np.zeros((side, side))
    for row, column in rng.uniform(0, side, (int(between(rng, 4, 50)), 2)):
        distance = np.hypot(y - row, x - column) / size / rng.uniform(0.7, 1.3)
        bodies = np.maximum(
            bodies, rng.uniform(0.4, 0.9) * (np.exp(-(distance**edge)) - 0.4 * np.exp(-5 * distance**2))
        )
    return (bodies + rng.uniform(0.02, 0.3)) * np.exp(between(rng, 0.02, 0.4) * texture(side, rng))


def chart(side: int, rng: Generator) -> Array:
    """Bars, tiles and masonry."""
    y, x = np.indices((2 * side, 2 * side)) / 2
    turn, period = rng.choice([0, rng.uniform(0, np.pi)]), between(rng, 6, 40)
    along, across = y * np.cos(turn) + x * np.sin(turn), x * np.cos(turn) - y * np.sin(turn)
    rows = along / period * (1 + rng.uniform(0, 0.8) * along / side)
    joints = (across / period / rng.uniform(1, 4) + np.floor(rows) / 2) % 1 < rng.choice([0, 0.1, 0.5])
    lines = resize(np.float32((rows % 1 < rng.uniform(0.1, 0.5)) | joints), (side, side))
    return (0.15 + 0.6 * blur(lines, between(rng, 0.2, 1.2))) * np.exp(between(rng, 0.005, 0.12) * texture(side, rng))
