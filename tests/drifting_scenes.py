"""Recordings with known drift, and with disturbances such as moving objects."""

import numpy as np
from recordings import noisy, rms, texture
from scipy import ndimage

FRAME_SIZE, MARGIN = (96, 120), 44
CANVAS_SIZE = (FRAME_SIZE[0] + 2 * MARGIN, FRAME_SIZE[1] + 2 * MARGIN)
ROWS, COLUMNS = np.indices(FRAME_SIZE)


def random_scene(seed, contrast=0.1, size=CANVAS_SIZE):
    """A multiscale random texture with mean 0.5 and standard deviation `contrast`."""
    layers = sum(texture(*size, 3 * seed + n, grain) for n, grain in enumerate((1.2, 2.5, 6)))
    return (0.5 + contrast * (layers - layers.mean()) / layers.std()).astype(np.float32)


def random_shifts(count, seed, drift=(0, 0), jitter=1.0):
    """(T, 2) shifts about their median: a linear `drift` in total, plus Gaussian `jitter`, both in pixels."""
    steps = np.outer(np.linspace(-0.5, 0.5, count), drift) + np.random.default_rng(seed).normal(0, jitter, (count, 2))
    return steps - np.median(steps, axis=0)


def crop_to_frame(canvas):
    return canvas[MARGIN:-MARGIN, MARGIN:-MARGIN]


def shifted_frames(scenes, shifts):
    """Shift one canvas, or one for each frame, by each (dy, dx), and crop it to the frame."""
    scenes = np.broadcast_to(scenes, (len(shifts), *np.shape(scenes)[-2:]))
    return np.array(
        [crop_to_frame(ndimage.shift(canvas, shift, order=2)) for canvas, shift in zip(scenes, shifts, strict=True)],
        "f4",
    )


def drifting_recording(seed, count=36, contrast=0.03):
    """Return noisy frames, their true shifts and the true scene."""
    canvas, shifts = random_scene(seed, contrast), random_shifts(count, seed, (14, -20), 2.5)
    return noisy(shifted_frames(canvas, shifts), 0.003, seed), shifts, crop_to_frame(canvas)


def poisson_counts(intensity, seed):
    return np.random.default_rng(seed).poisson(np.maximum(intensity, 0)).astype(np.uint16)


def shift_errors(estimated, true):
    """Each frame's shift error in pixels, after removing the offset that all frames share."""
    errors = np.asarray(estimated) - true
    return np.hypot(*(errors - np.median(errors, axis=0)).T)


def applied_corrections(result):
    """Whether each correction that was considered was applied, by name."""
    return {correction.name: correction.applied for correction in result.corrections}


def recording_with_moving_object(intensity, speed, count=30):
    """Return the frames and true shifts of a low-contrast scene that a textured object crosses."""
    shifts = random_shifts(count, 0, (6, -8))
    frames = shifted_frames(random_scene(0, 0.03), shifts)
    for index, frame in enumerate(frames):
        along = COLUMNS - 60 - speed * (index - count / 2)
        in_object = np.hypot(ROWS - 48, along / 1.4) < 12
        frame[:] = np.where(in_object, intensity + 0.1 * np.sin(along) * np.cos(ROWS), frame)
    return noisy(frames, 0.004), shifts


# The rows that are well inside and well outside the band of `recording_with_flow`.
FLOW_MASK, STATIC_MASK = np.abs(ROWS - 50) < 9, np.abs(ROWS - 50) > 14


def recording_with_flow(scene, speed, shifts, intensity=0.6):
    """A scene with a horizontal band through which a texture flows, at `speed` pixels per frame."""
    grain = texture(len(scene), len(scene[0]) + abs(speed) * len(shifts), 5, 2)
    strips = [np.roll(grain, speed * index, axis=1)[:, : len(scene[0])] for index in range(len(shifts))]
    in_flow = np.abs(np.arange(len(scene))[:, None] - 94) < 9
    return noisy(shifted_frames(np.where(in_flow, intensity + np.array(strips), scene), shifts), 0.01)


def frames_without_common_scene(kind, seed=0):
    """Unrelated scenes if `kind` is "tiles", and otherwise pure noise."""
    tiles = [crop_to_frame(random_scene(50 * seed + n)) for n in range(20)]
    return noisy(tiles if kind == "tiles" else np.full((20, *FRAME_SIZE), 0.5), 0.02, seed)


def temporal_rms(frames):
    """The RMS deviation of the frames from their mean, away from the borders."""
    middle = np.asarray(frames)[:, 24:-24, 30:-30]
    return rms(middle - middle.mean(axis=0))
