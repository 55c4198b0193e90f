"""Recordings drawn at random in which something else goes on, with their truth and their true drift."""

from typing import NamedTuple

import cv2
import numpy as np
from numpy.random import Generator

from napari_turbulence.numerics.images import blur
from napari_turbulence.numerics.motion.warping import pull
from napari_turbulence.simulation import scenes

SIZE, MARGIN = (104, 128), 24
WIDE = (SIZE[0] + 2 * MARGIN, SIZE[1] + 2 * MARGIN)
WINDOW = np.s_[MARGIN:-MARGIN, MARGIN:-MARGIN]
EVENTS = ("nothing", "vehicle", "swimmers", "vessel", "cloud", "flicker")


class Film(NamedTuple):
    event: str
    frames: np.ndarray
    truth: np.ndarray
    #: Where nothing ever came before the scene.
    clear: np.ndarray
    #: (T, 2): the shifts that undo the drift.
    shifts: np.ndarray


def film(seed: int) -> Film:
    rng, event = np.random.default_rng([seed, 5]), EVENTS[seed % len(EVENTS)]
    count, photons = int(rng.integers(18, 44)), 10 ** rng.uniform(1.7, 3.3)
    still = _scene(rng)
    shifts = np.outer(np.linspace(-0.5, 0.5, count), rng.normal(0, rng.choice([0.1, 8]), 2).clip(-20, 20))
    shifts += rng.normal(0, rng.choice([0.2, 1.5]), (count, 2))
    shifts -= np.median(shifts, axis=0)
    covers, lights = _intruder(event, count, rng)
    frames, bend = [], rng.choice([0, 0.5])
    for cover, light, shift in zip(covers, lights, shifts, strict=True):
        field = (rng.normal(0, bend, (5, 6, 2)) - shift).astype(np.float32)
        seen = blur(pull((still * (1 - cover) + light * cover).astype(np.float32), field), rng.uniform(0.5, 1.2))
        frames.append(rng.poisson(photons * seen[WINDOW].clip(0)) / photons)
    touched = covers.max(axis=0) * (event not in ("cloud", "flicker"))
    clear = cv2.dilate(touched.astype(np.float32), np.ones((7, 7)))[WINDOW] < 0.05
    return Film(event, np.array(frames, np.float32), still[WINDOW], clear, shifts)


def _scene(rng: Generator) -> np.ndarray:
    whole = (scenes.photograph, scenes.coins, scenes.cells, lambda: scenes.tissue()[..., 1], lambda: scenes.planet(180))
    picture = whole[rng.integers(len(whole))]()
    top, left = (rng.integers(0, extent - side + 1) for extent, side in zip(picture.shape, WIDE, strict=True))
    contrast = rng.uniform(0.3, 1)
    return contrast * picture[top : top + WIDE[0], left : left + WIDE[1]] + 0.3 * (1 - contrast)


def _intruder(event: str, count: int, rng: Generator) -> tuple[np.ndarray, np.ndarray]:
    """For each frame: how much of the scene it hides, and its own light."""
    y, x = np.indices(WIDE)
    times, row = np.linspace(-0.5, 0.5, count)[:, None, None], rng.uniform(0.35, 0.65) * WIDE[0]
    grain = blur(rng.normal(size=WIDE).astype(np.float32), 14 if event == "cloud" else 1.5)
    speed = int(rng.integers(1, 4))
    passing = np.array([np.roll(grain / grain.std(), speed * index, axis=1) for index in range(count)])
    if event == "vehicle":
        along = np.abs(x - WIDE[1] / 2 - times * speed * count)
        return 1.0 * ((along < rng.uniform(10, 24)) & (np.abs(y - row) < 9)), rng.choice([0.1, 1]) + 0.04 * passing
    if event == "swimmers":
        paths = rng.uniform(MARGIN, np.subtract(WIDE, MARGIN), (5, 2)) + np.cumsum(rng.normal(0, 1, (count, 5, 2)), 0)
        distances = np.hypot(y - paths[..., 0, None, None], x - paths[..., 1, None, None]).min(axis=1)
        return np.exp(-((distances / 4) ** 2)), np.full(passing.shape, 2.0)
    if event == "vessel":
        return np.broadcast_to(1.0 * (np.abs(y - row) < 8), passing.shape), np.exp(0.3 * passing)
    dimming = {"cloud": 0.06 * passing.clip(0), "flicker": rng.uniform(0, 0.3, (count, 1, 1))}.get(event, 0)
    return dimming + 0 * passing, 0 * passing
