"""Telling a specimen's own deformation from turbulence, by an analysis of variance over time windows.

Distortion by air or water decorrelates quickly, and averages out within a time window. The deformation of a living
specimen accumulates, so most of its variance lies between the windows.
"""

from collections.abc import Sequence

import numpy as np

from ..images import TINY, Array, resize, spatial_size

_NUM_WINDOWS = 4
_MIN_FRAMES = 12
# The fraction of the variance that lies between windows, corrected for chance. A random walk has 0.8.
_MIN_PERSISTENT_FRACTION = 0.55
# A smaller deformation affects no measurement.
_MIN_DEFORMATION_PIXELS = 0.4
_MAX_CELLS_PER_SIDE = 64


def persistent_deformation(fields: Sequence[Array]) -> float:
    """Measure the non-rigid part of a motion that persists in time.

    Parameters
    ----------
    fields : sequence of (y, x, 2) arrays
        Displacement fields in time order.

    Returns
    -------
    amplitude : float
        The 99th percentile of the displacement in pixels, after each field's median shift is removed. It is 0 if the
        deformation is small or transient, or if there are too few fields to tell.
    """
    if len(fields) < _MIN_FRAMES:
        return 0.0
    rows, columns = np.minimum(max(map(spatial_size, fields)), _MAX_CELLS_PER_SIDE).tolist()
    deformations = np.array([resize(field, (rows, columns)) for field in fields])
    deformations -= np.median(deformations, axis=(1, 2), keepdims=True)
    amplitude = float(np.percentile(np.hypot(deformations[..., 0], deformations[..., 1]), 99))

    deformations -= deformations.mean(axis=0)
    windows = np.array_split(deformations, _NUM_WINDOWS)
    variance_between = np.mean([window.mean(axis=0) ** 2 for window in windows])
    fraction = variance_between / (np.mean(deformations**2) + TINY)
    chance_fraction = _NUM_WINDOWS / len(fields)
    is_persistent = (fraction - chance_fraction) / (1 - chance_fraction) > _MIN_PERSISTENT_FRACTION
    return amplitude if is_persistent and amplitude > _MIN_DEFORMATION_PIXELS else 0.0
