"""Things that move before the scene. They make frames differ as speckles do, and are no sign of blur."""

import numpy as np
from numpy.random import Generator
from scenes import between, texture

from napari_turbulence.numerics.images import Array


def with_movers(frames: Array, rng: Generator) -> Array:
    for kind in rng.choice([_specks, _specks, _body, _current], rng.integers(1, 3)):
        frames = kind(frames, rng)
    return frames.astype(np.float32)


def _specks(frames: Array, rng: Generator) -> Array:
    """Beads or cells on random walks."""
    (count, side, _), width = frames.shape, between(rng, 1, 7)
    steps = rng.normal(0, between(rng, 0.15, 3), (count, rng.integers(1, 9), 2))
    places = rng.uniform(0.1 * side, 0.9 * side, steps.shape[1:]) + np.cumsum(steps, axis=0)
    profiles = np.exp(-0.5 * ((np.arange(side) - places[..., None]) / width) ** 2)
    light = np.swapaxes(profiles[:, :, 0], 1, 2) @ profiles[:, :, 1]
    return frames + light * frames.std() * between(rng, 1, 40) * rng.choice([1, 1, 1, -0.2])


def _body(frames: Array, rng: Generator) -> Array:
    count, side, _ = frames.shape
    path = rng.uniform(0.2, 0.8, 2) + np.linspace(-1, 1, count)[:, None] * rng.normal(0, between(rng, 0.02, 0.8), 2)
    radii = between(rng, 5, 25) * rng.uniform(0.6, 1.4, (2, 1))
    squares = ((np.arange(side) - side * path[..., None]) / radii) ** 2
    cover = np.clip((1 - squares[:, 0, :, None] - squares[:, 1, None]) * between(rng, 2, 10), 0, 1)
    return frames + cover * (rng.uniform(0, 300) - frames)


def _current(frames: Array, rng: Generator) -> Array:
    """A strip of traffic or water."""
    (count, side, _), speed = frames.shape, between(rng, 0.1, 6)
    pattern, top = rng.uniform(40, 200) + between(rng, 8, 70) * texture(side, rng), int(rng.uniform(0.1, 0.8) * side)
    rows, frames = slice(top, top + int(between(rng, 8, 40))), frames.copy()
    frames[:, rows] = [np.roll(pattern[rows], round(speed * time), axis=1) for time in range(count)]
    return frames
