"""Separation of frames into a translating scene and an additive fixed pattern, by alternating least squares.

The model is ``frame[i][p] = scene[p - shift[i]] + pattern[p]``, with known shifts that are rounded to whole pixels.
"""

import numpy as np

from ..images import Array, Size

# Each iteration resolves coarser patterns. These reach wavelengths of about twenty times the spread of the shifts.
_NUM_ITERATIONS = 12
_MIN_TOTAL_WEIGHT = 1e-30


class Canvas:
    """The scene's pixel grid, large enough to hold every frame at its whole-pixel shift.

    Parameters
    ----------
    shifts : (N, 2) array
        (dy, dx) in pixels, such that the images ``frame[p + shift]`` are aligned.
    size : (int, int)
        The shape (Y, X) of a frame.
    """

    def __init__(self, shifts: Array, size: Size) -> None:
        corners = -np.rint(shifts).astype(int)
        corners -= corners.min(axis=0)
        self.shape = tuple(corners.max(axis=0) + size)
        self._windows = [np.s_[top : top + size[0], left : left + size[1]] for top, left in corners]

    def shift_and_add(self, images: Array) -> Array:
        """Sum images (N, Y, X) on the canvas. A single image (Y, X) is added at the position of every frame."""
        images = np.broadcast_to(images, (len(self._windows), *images.shape[-2:]))
        total = np.zeros(self.shape, np.float32)
        for window, image in zip(self._windows, images, strict=True):
            total[window] += image
        return total

    def mean(self, images: Array, weights: Array) -> Array:
        """Return the mean of images (N, Y, X) on the canvas, with `weights` (Y, X) that are fixed to the sensor."""
        return self.shift_and_add(images * weights) / np.maximum(self.shift_and_add(weights), _MIN_TOTAL_WEIGHT)

    def median(self, images: Array) -> Array:
        """Return the lower median of images (N, Y, X) on the canvas, and 0 where there are none."""
        # Infinity marks a missing sample, and sorts last.
        samples = np.full((*self.shape, len(images)), np.inf, np.float32)
        for index, window in enumerate(self._windows):
            samples[(*window, index)] = images[index]
        samples.sort(axis=-1)
        counts = np.isfinite(samples).sum(axis=-1, keepdims=True)
        middle = np.maximum(counts - 1, 0) // 2
        return np.nan_to_num(np.take_along_axis(samples, middle, -1)[..., 0], posinf=0)

    def views(self, scene: Array) -> Array:
        """Crop an image on the canvas to each frame's field of view, which gives (N, Y, X)."""
        return np.array([scene[window] for window in self._windows])

    def mean_view(self, scene: Array) -> Array:
        """Return the mean of `views`, without holding them all in memory."""
        total = np.zeros_like(scene[self._windows[0]])
        for window in self._windows:
            total += scene[window]
        return total / np.float32(len(self._windows))


def separate_fixed_pattern(frames: Array, canvas: Canvas, weights: Array) -> tuple[Array, Array]:
    """Find the scene and the fixed pattern whose sum fits the frames in the least-squares sense.

    What the shifts leave ambiguous, such as shading or an edge parallel to the drift, is attributed to the scene.

    Parameters
    ----------
    frames : (N, Y, X) float32 array
    canvas : Canvas
        Made from the frames' shifts.
    weights : (Y, X) array
        The weight of each pixel of the sensor. The pattern is 0 where it is 0.

    Returns
    -------
    scene : array
        On the canvas.
    pattern : (Y, X) array
    """
    total_weights = np.maximum(canvas.shift_and_add(weights), _MIN_TOTAL_WEIGHT)
    aligned_mean = canvas.shift_and_add(frames * weights) / total_weights
    unaligned_mean = frames.mean(axis=0)
    scene = aligned_mean
    for _ in range(_NUM_ITERATIONS):
        pattern = (unaligned_mean - canvas.mean_view(scene)) * (weights > 0)
        scene = aligned_mean - canvas.shift_and_add(pattern * weights) / total_weights
    return scene, pattern


def shift_spread(shifts: Array, percentile: float = 67) -> float:
    """Return a percentile of the distances of shifts (N, 2) from their median."""
    distances = np.hypot(*(shifts - np.median(shifts, axis=0)).T)
    return float(np.percentile(distances, percentile))
