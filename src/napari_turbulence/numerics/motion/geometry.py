"""The true geometry, as a weighted mean of what the frames show."""

import numpy as np

from ..images import TINY, Array


def mean_geometry_weights(displacements: Array) -> Array:
    """How much each frame, in time order, says about the undistorted scene. Rows are flattened fields.

    Independent frames count by their inverse variance, so a few calm ones can outvote many wild ones. Waves
    are different: a small displacement is only a passing phase, and the best mean is a tapered one, in which
    the unfinished periods at both ends count little.
    """
    count = len(displacements)
    gram = (displacements @ displacements.T).astype(np.float64)
    weights = np.full(count, 1 / count)
    if count < 4:
        return weights
    if _oscillates(gram):
        taper = np.hanning(count + 2)[1:-1]
        return taper / taper.sum()
    for _ in range(10):
        with_mean = gram @ weights
        # About the mean of the others, or a heavy frame would vouch for itself.
        variances = (np.diag(gram) - 2 * with_mean + weights @ with_mean) / (1 - weights) ** 2
        weights = 1 / np.maximum(variances, max(np.percentile(variances, 10), TINY))
        weights /= weights.sum()
    return weights


def _oscillates(gram: Array) -> bool:
    if len(gram) < 16:
        return False
    centred = gram - gram.mean(axis=0) - gram.mean(axis=1)[:, None] + gram.mean()
    by_lag = np.array([np.trace(centred, lag) for lag in range(len(gram) // 2)]) / max(np.trace(centred), TINY)
    return bool(by_lag[1] > 0.5 and by_lag.min() < -0.2)


frame_weights = mean_geometry_weights  # ALIAS
