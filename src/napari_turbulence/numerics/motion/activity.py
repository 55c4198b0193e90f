"""Motion in a scene whose parts light up at different times, so that each frame vouches for other places."""

import numpy as np

from ..images import TINY, Array, blur, gradients, noise_level, resize, shrunk_size, size_of
from .matching import MATCHING_NOISE_GAIN, count_features, local_power_limit, matching_band_pass
from .path import LOOK_ALIKE
from .warping import warp_image

# A few lit cells cannot hold a finer field than this many knots a side.
_KNOTS = 6
# Pixels: the motion that is expected of the whole frame once its drift is gone, and of one knot against the next.
_SHIFT, _BEND = 0.7, 0.25
# `_detail` leaves about one independent value in this many pixels.
_PIXELS_PER_VALUE = 8
_STEPS = 2


def has_sparse_activity(frames: Array) -> bool:
    """Whether most of what aligned frames show is absent from a usual one of them."""
    if len(frames) < 8:
        return False
    noise = MATCHING_NOISE_GAIN * np.median([noise_level(frame) for frame in frames[::4]]) ** 2
    excess = np.array([blur(matching_band_pass(frame) ** 2, 4) for frame in frames]) - noise
    mean, usual = excess.mean(axis=0), np.sort(excess, axis=0)[len(frames) // 2]
    shown = mean > noise + 0.01 * mean.max()
    return bool(shown.any() and np.mean(usual[shown] < 0.25 * mean[shown]) > 0.6)


def has_look_alikes(frames: Array) -> bool:
    """Whether several features come and go, so that one may be taken for another. A planet behind cloud cannot."""
    scene = matching_band_pass(frames.mean(axis=0))
    return has_sparse_activity(frames) and count_features(scene, local_power_limit(scene[None])) > 1


def _detail(picture: Array) -> Array:
    return blur(picture, 0.8) - blur(picture, 4)


class SparseActivityRegistration:
    """Fits a coarse field and the local brightness of the reference together. Where nothing is lit, nothing moves."""

    def __init__(self, reference: Array) -> None:
        self._detail = _detail(reference)
        self._slopes = gradients(self._detail)
        power = blur(self._detail**2, 3)
        self._power = power + 0.1 * power.mean() + np.float32(TINY)
        self._grid = shrunk_size(size_of(reference), max(reference.shape) / _KNOTS)
        rows, columns = (np.diff(np.eye(n), axis=0) for n in self._grid)
        bend = np.kron(rows.T @ rows, np.eye(self._grid[1])) + np.kron(np.eye(self._grid[0]), columns.T @ columns)
        self._prior = np.kron(np.eye(2), bend / _BEND**2 + np.eye(len(bend)) / len(bend) / _SHIFT**2)

    def fit(self, moving: Array) -> Array:
        detail, field = _detail(moving), np.zeros((*self._grid, 2), np.float32)
        for step in range(_STEPS):
            warped = warp_image(detail, field) if step else detail
            gain = np.maximum(blur(warped * self._detail, 3) / self._power, 0)
            error = gain * self._detail - warped
            along_y, along_x = (gain * slope for slope in self._slopes)
            precision = error.size / np.prod(self._grid) / _PIXELS_PER_VALUE / (np.mean(error**2) + TINY)
            products = along_y**2, along_y * along_x, along_x**2, along_y * error, along_x * error
            yy, yx, xx, *force = (precision * resize(product, self._grid).ravel() for product in products)
            # However bright a cell is, it may be its neighbour that is lit.
            cap = 1 / (1 + (yy + xx) / 2 * LOOK_ALIKE**2)
            yy, yx, xx, *force = (cap * part for part in (yy, yx, xx, *force))
            hold = np.block([[np.diag(yy), np.diag(yx)], [np.diag(yx), np.diag(xx)]])
            solved = np.linalg.solve(
                hold + self._prior, np.concatenate(force) + hold @ field.transpose(2, 0, 1).ravel()
            )
            field = np.ascontiguousarray(solved.reshape(2, *self._grid).transpose(1, 2, 0), np.float32)
        return field


ActivityPlate = SparseActivityRegistration  # ALIAS
