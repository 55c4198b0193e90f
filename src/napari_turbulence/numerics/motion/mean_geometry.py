"""Weights for estimating the undistorted geometry as a mean of the frames' displacement fields.

Independent distortions, as from air turbulence, get inverse-variance weights, so that a few calm frames can outweigh
many turbulent ones. Periodic distortions, as from water waves, get a Hann window instead. A small displacement is then
only one phase of the wave, and the taper suppresses the bias from the incomplete periods at both ends.
"""

import numpy as np

from ..images import TINY, Array

_MIN_FRAMES_FOR_WEIGHTING = 4
_NUM_ITERATIONS = 10
# Variances are raised to this percentile, which bounds the weight of any one frame.
_VARIANCE_FLOOR_PERCENTILE = 10

_MIN_FRAMES_FOR_OSCILLATION = 16
# The temporal autocorrelation of a wave is high at a lag of one frame, and has a negative trough at a longer lag.
_MIN_LAG_ONE_AUTOCORRELATION = 0.5
_MAX_TROUGH_AUTOCORRELATION = -0.2


def mean_geometry_weights(displacements: Array) -> Array:
    """Return the weight of each frame in the mean displacement field.

    Parameters
    ----------
    displacements : (N, M) array
        One flattened field for each frame, in time order.

    Returns
    -------
    weights : (N,) array
        They sum to 1.
    """
    num_frames = len(displacements)
    if num_frames < _MIN_FRAMES_FOR_WEIGHTING:
        return np.full(num_frames, 1 / num_frames)
    gram = (displacements @ displacements.T).astype(np.float64)
    if _is_oscillating(gram):
        window = np.hanning(num_frames + 2)[1:-1]
        return window / window.sum()
    return _inverse_variance_weights(gram)


def _inverse_variance_weights(gram: Array) -> Array:
    """Alternate between the weighted mean and each frame's variance about it, given the fields' Gram matrix."""
    weights = np.full(len(gram), 1 / len(gram))
    for _ in range(_NUM_ITERATIONS):
        products_with_mean = gram @ weights
        squared_distances = np.diag(gram) - 2 * products_with_mean + weights @ products_with_mean
        # About the leave-one-out mean. Otherwise a frame with a large weight would lower its own variance.
        variances = squared_distances / (1 - weights) ** 2
        floor = max(np.percentile(variances, _VARIANCE_FLOOR_PERCENTILE), TINY)
        weights = 1 / np.maximum(variances, floor)
        weights /= weights.sum()
    return weights


def _is_oscillating(gram: Array) -> bool:
    if len(gram) < _MIN_FRAMES_FOR_OSCILLATION:
        return False
    centered = gram - gram.mean(axis=0) - gram.mean(axis=1)[:, None] + gram.mean()
    autocovariance = np.array([np.trace(centered, lag) for lag in range(len(gram) // 2)])
    autocorrelation = autocovariance / max(np.trace(centered), TINY)
    is_smooth = autocorrelation[1] > _MIN_LAG_ONE_AUTOCORRELATION
    return bool(is_smooth and autocorrelation.min() < _MAX_TROUGH_AUTOCORRELATION)
