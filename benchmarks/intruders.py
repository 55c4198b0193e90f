"""Random recordings of a static scene with a disturbance, such as a moving object, and with known truth and drift."""

from typing import NamedTuple

import cv2
import numpy as np
from numpy.random import Generator

from napari_turbulence.numerics.filters import gaussian_blur
from napari_turbulence.numerics.motion.warping import warp_image
from napari_turbulence.simulation import scenes

DISTURBANCES = ("nothing", "vehicle", "swimmers", "vessel", "cloud", "flicker")
# Frames are cropped from a larger canvas, so that drift brings more of the scene into view.
_FRAME_SIZE = (104, 128)
_MARGIN_PIXELS = 24
_CANVAS_SIZE = (_FRAME_SIZE[0] + 2 * _MARGIN_PIXELS, _FRAME_SIZE[1] + 2 * _MARGIN_PIXELS)
_CROP = np.s_[_MARGIN_PIXELS:-_MARGIN_PIXELS, _MARGIN_PIXELS:-_MARGIN_PIXELS]
# The grid of the random non-rigid distortion.
_WARP_GRID = (5, 6)
_NUM_SWIMMERS = 5


class DisturbedRecording(NamedTuple):
    #: One of `DISTURBANCES`.
    event: str
    frames: np.ndarray
    truth: np.ndarray
    #: The mask of the pixels at which the scene was never occluded.
    clear: np.ndarray
    #: (T, 2): the shifts that undo the drift.
    shifts: np.ndarray


def simulate_disturbed_recording(seed: int) -> DisturbedRecording:
    """Draw a recording. Consecutive seeds cycle through `DISTURBANCES`."""
    rng = np.random.default_rng([seed, 5])
    event = DISTURBANCES[seed % len(DISTURBANCES)]
    count = int(rng.integers(18, 44))
    photons = 10 ** rng.uniform(1.7, 3.3)
    scene = _draw_scene(rng)
    shifts = _draw_drift(count, rng)
    opacities, foregrounds = _draw_disturbance(event, count, rng)
    warp_sigma = rng.choice([0, 0.5])

    frames = []
    for opacity, foreground, shift in zip(opacities, foregrounds, shifts, strict=True):
        composite = (scene * (1 - opacity) + foreground * opacity).astype(np.float32)
        field = (rng.normal(0, warp_sigma, (*_WARP_GRID, 2)) - shift).astype(np.float32)
        frame = gaussian_blur(warp_image(composite, field), rng.uniform(0.5, 1.2))
        frames.append(rng.poisson(photons * frame[_CROP].clip(0)) / photons)

    if event in ("cloud", "flicker"):
        # These dim the scene, and do not occlude it.
        clear = np.ones(_FRAME_SIZE, bool)
    else:
        max_opacity = opacities.max(axis=0).astype(np.float32)
        clear = cv2.dilate(max_opacity, np.ones((7, 7)))[_CROP] < 0.05
    return DisturbedRecording(event, np.array(frames, np.float32), scene[_CROP], clear, shifts)


def _draw_scene(rng: Generator) -> np.ndarray:
    """Return a random crop of a random scene, at a random contrast."""
    makers = (
        scenes.photograph,
        scenes.coins,
        scenes.cells,
        lambda: scenes.tissue()[..., 1],
        lambda: scenes.planet(180),
    )
    image = makers[rng.integers(len(makers))]()
    height, width = _CANVAS_SIZE
    top = rng.integers(0, image.shape[0] - height + 1)
    left = rng.integers(0, image.shape[1] - width + 1)
    contrast = rng.uniform(0.3, 1)
    return contrast * image[top : top + height, left : left + width] + 0.3 * (1 - contrast)


def _draw_drift(count: int, rng: Generator) -> np.ndarray:
    """Return (T, 2) shifts about their median: a linear drift and jitter, each either slight or strong."""
    drift_sigma = rng.choice([0.1, 8])
    total_drift = rng.normal(0, drift_sigma, 2).clip(-20, 20)
    jitter_sigma = rng.choice([0.2, 1.5])
    shifts = np.outer(np.linspace(-0.5, 0.5, count), total_drift) + rng.normal(0, jitter_sigma, (count, 2))
    return shifts - np.median(shifts, axis=0)


def _draw_disturbance(event: str, count: int, rng: Generator) -> tuple[np.ndarray, np.ndarray]:
    """Return the opacity and the intensity of a foreground layer, each shaped (T, Y, X)."""
    y, x = np.indices(_CANVAS_SIZE)
    row = rng.uniform(0.35, 0.65) * _CANVAS_SIZE[0]
    texture = gaussian_blur(rng.normal(size=_CANVAS_SIZE).astype(np.float32), 14 if event == "cloud" else 1.5)
    speed = int(rng.integers(1, 4))  # Pixels per frame.
    moving_texture = np.array([np.roll(texture / texture.std(), speed * index, axis=1) for index in range(count)])
    shape = moving_texture.shape

    if event == "vehicle":  # A dark or bright rectangle that crosses the frame.
        times = np.linspace(-0.5, 0.5, count)[:, None, None]
        distance_x = np.abs(x - _CANVAS_SIZE[1] / 2 - times * speed * count)
        half_length = rng.uniform(10, 24)
        is_covered = (distance_x < half_length) & (np.abs(y - row) < 9)
        return is_covered.astype(float), rng.choice([0.1, 1]) + 0.04 * moving_texture
    if event == "swimmers":  # Bright spots on random walks.
        starts = rng.uniform(_MARGIN_PIXELS, np.subtract(_CANVAS_SIZE, _MARGIN_PIXELS), (_NUM_SWIMMERS, 2))
        paths = starts + np.cumsum(rng.normal(0, 1, (count, _NUM_SWIMMERS, 2)), axis=0)
        distances = np.hypot(y - paths[..., 0, None, None], x - paths[..., 1, None, None]).min(axis=1)
        return np.exp(-((distances / 4) ** 2)), np.full(shape, 2.0)
    if event == "vessel":  # A fixed band through which a texture flows.
        is_covered = np.abs(y - row) < 8
        return np.broadcast_to(is_covered.astype(float), shape), np.exp(0.3 * moving_texture)

    # The rest have a black foreground. All of them draw the flicker, so that each seed keeps its published recording.
    flicker = rng.uniform(0, 0.3, (count, 1, 1))
    black = np.zeros_like(moving_texture)
    if event == "cloud":
        return 0.06 * moving_texture.clip(0), black
    if event == "flicker":
        return np.broadcast_to(flicker, shape), black
    return np.zeros_like(moving_texture), black
