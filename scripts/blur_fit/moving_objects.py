"""Objects that move in front of the scene. Like speckle they make frames differ, but they are no sign of blur.

Frames are (N, side, side), in 8-bit units.
"""

import numpy as np
from draws import log_uniform
from numpy.random import Generator
from scenes import power_law_texture

from napari_turbulence.numerics.images import Array


def add_moving_objects(frames: Array, rng: Generator) -> Array:
    """Return a float32 copy of the frames with one or two kinds of moving object."""
    num_kinds = rng.integers(1, 3)
    for add in rng.choice([_add_particles, _add_particles, _add_occluder, _add_flowing_strip], num_kinds):
        frames = add(frames, rng)
    return frames.astype(np.float32)


def _add_particles(frames: Array, rng: Generator) -> Array:
    """Add Gaussian spots on random walks, like beads or cells. They are usually bright."""
    num_frames, side, _ = frames.shape
    sigma = log_uniform(rng, 1, 7)
    step_size = log_uniform(rng, 0.15, 3)
    num_particles = rng.integers(1, 9)
    steps = rng.normal(0, step_size, (num_frames, num_particles, 2))
    positions = rng.uniform(0.1 * side, 0.9 * side, (num_particles, 2)) + np.cumsum(steps, axis=0)
    # A spot is the outer product of its profiles along y and x, so a matrix product sums the spots.
    profiles = np.exp(-0.5 * ((np.arange(side) - positions[..., None]) / sigma) ** 2)
    spots = np.swapaxes(profiles[:, :, 0], 1, 2) @ profiles[:, :, 1]
    contrast = log_uniform(rng, 1, 40)
    polarity = rng.choice([1, 1, 1, -0.2])
    return frames + spots * frames.std() * contrast * polarity


def _add_occluder(frames: Array, rng: Generator) -> Array:
    """Add an opaque ellipse that moves in a straight line."""
    num_frames, side, _ = frames.shape
    midpoint = rng.uniform(0.2, 0.8, 2)
    half_travel = rng.normal(0, log_uniform(rng, 0.02, 0.8), 2)
    positions = side * (midpoint + np.linspace(-1, 1, num_frames)[:, None] * half_travel)
    semi_axes = log_uniform(rng, 5, 25) * rng.uniform(0.6, 1.4, (2, 1))
    squared_offsets = ((np.arange(side) - positions[..., None]) / semi_axes) ** 2
    edge_steepness = log_uniform(rng, 2, 10)
    opacity = np.clip((1 - squared_offsets[:, 0, :, None] - squared_offsets[:, 1, None]) * edge_steepness, 0, 1)
    intensity = rng.uniform(0, 300)
    return frames + opacity * (intensity - frames)


def _add_flowing_strip(frames: Array, rng: Generator) -> Array:
    """Replace some rows by a texture that slides sideways, like traffic or a river."""
    num_frames, side, _ = frames.shape
    speed = log_uniform(rng, 0.1, 6)
    texture = rng.uniform(40, 200) + log_uniform(rng, 8, 70) * power_law_texture(side, rng)
    top = int(rng.uniform(0.1, 0.8) * side)
    rows = slice(top, top + int(log_uniform(rng, 8, 40)))
    frames = frames.copy()
    frames[:, rows] = [np.roll(texture[rows], round(speed * time), axis=1) for time in range(num_frames)]
    return frames
