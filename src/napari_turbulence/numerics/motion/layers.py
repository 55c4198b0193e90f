"""Parting frames into a scene that shifts and a pattern that stays, given the shifts."""

import numpy as np

from ..images import Array, Size

# Each round reaches coarser patterns; these reach wavelengths of some twenty times the shifts' spread.
_ROUNDS = 12


class Canvas:
    """A picture large enough for every frame at its whole-pixel shift."""

    def __init__(self, shifts: Array, size: Size) -> None:
        corners = -np.rint(shifts).astype(int)
        corners -= corners.min(axis=0)
        self.shape = tuple(corners.max(axis=0) + size)
        self._windows = [np.s_[top : top + size[0], left : left + size[1]] for top, left in corners]

    def summed(self, pictures: Array) -> Array:
        """Of one picture per frame, or of the same picture at every frame's place."""
        total = np.zeros(self.shape, np.float32)
        for window, picture in zip(self._windows, self._each(pictures), strict=True):
            total[window] += picture
        return total

    def mean(self, pictures: Array, weights: Array) -> Array:
        """`weights` is one picture, fixed to the sensor."""
        return self.summed(pictures * weights) / np.maximum(self.summed(weights), 1e-30)

    def median(self, pictures: Array) -> Array:
        placed = np.full((*self.shape, len(pictures)), np.inf, np.float32)
        for index, window in enumerate(self._windows):
            placed[(*window, index)] = pictures[index]
        placed.sort(axis=-1)
        middle = np.maximum(np.isfinite(placed).sum(axis=-1, keepdims=True) - 1, 0) // 2
        return np.nan_to_num(np.take_along_axis(placed, middle, -1)[..., 0], posinf=0)

    def views(self, scene: Array) -> Array:
        """What each frame sees of `scene`."""
        return np.array([scene[window] for window in self._windows])

    def mean_view(self, scene: Array) -> Array:
        total = np.zeros_like(scene[self._windows[0]])
        for window in self._windows:
            total += scene[window]
        return total / np.float32(len(self._windows))

    def _each(self, pictures: Array) -> Array:
        return np.broadcast_to(pictures, (len(self._windows), *pictures.shape[-2:]))


def separate_fixed_pattern(frames: Array, canvas: Canvas, weights: Array) -> tuple[Array, Array]:
    """The scene, on the canvas, and the pattern whose sum is nearest to each frame.

    What the shifts cannot tell apart, such as shading or an edge along the drift, goes to the scene.
    """
    counts = np.maximum(canvas.summed(weights), 1e-30)
    scene = aligned = canvas.summed(frames * weights) / counts
    unaligned = frames.mean(axis=0)
    for _ in range(_ROUNDS):
        pattern = (unaligned - canvas.mean_view(scene)) * (weights > 0)
        scene = aligned - canvas.summed(pattern * weights) / counts
    return scene, pattern


def shift_spread(shifts: Array, percentile: float = 67) -> float:
    """The distance from the usual place that this share of the frames stay within."""
    return float(np.percentile(np.hypot(*(shifts - np.median(shifts, axis=0)).T), percentile))


parted = separate_fixed_pattern  # ALIAS
spread_of = shift_spread  # ALIAS
