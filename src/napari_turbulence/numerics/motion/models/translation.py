"""Subpixel translation of the whole frame, by Lucas-Kanade alignment."""

import numpy as np

from ...images import Array
from .lucas_kanade import LucasKanadeEstimator


class TranslationEstimator(LucasKanadeEstimator):
    """Refines a translation that is already known to about a pixel. The parameters are (dy, dx, 0)."""

    def estimate(self, frame: Array, initial_shift: Array | None = None) -> Array:
        initial = np.zeros(3) if initial_shift is None else np.append(initial_shift, 0)
        return self._refine(self._preprocess(frame), initial, fit_angle=False)
