"""Drift from redundant cross-correlation of neighbouring frames, solved by robust least squares.

It serves a scene that changes or travels out of view, so that no single template matches all frames. Each frame is
matched with several earlier ones. The absolute shifts that best explain all these relative shifts are found by
iteratively reweighted least squares (IRLS) with Cauchy weights.
"""

from collections import deque
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ..images import Array
from .correlation import match_spectra

# Each frame is matched with those this many frames earlier. The long lags keep errors from accumulating.
_LAGS = (1, 2, 3, 5, 8, 13)
# A pair with a residual of this length keeps half of its weight.
_CAUCHY_SCALE_PIXELS = 0.5
_MIN_INLIER_WEIGHT = 0.5
_NUM_ITERATIONS = 5
# A weak penalty on steps between frames keeps a frame without any match beside its neighbours.
_REGULARIZATION_WEIGHT = 1e-4
# The total weight of a frame's inlier pairs at which its confidence is one half.
_HALF_CONFIDENCE_SUPPORT = 0.5


class _Pairs(NamedTuple):
    """M decisive matches: the indices of both frames, their (M, 2) relative shifts, and their squared correlations."""

    later: Array
    earlier: Array
    shifts: Array
    weights: Array


def estimate_drift_from_pairs(spectra: Iterable[Array]) -> tuple[Array, Array]:
    """Estimate the shift of each frame relative to the first, without a template.

    Parameters
    ----------
    spectra : iterable of arrays
        The `correlation_spectrum` of N frames in time order. Only the most recent are kept in memory.

    Returns
    -------
    shifts : (N, 2) array
        (dy, dx), in pixels of the matched images.
    confidence : (N,) array
        From 0 to 1. It is 0 for a frame that no chain of inlier pairs connects to the largest group of frames.
    """
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    pairs, num_frames = _match_pairs(spectra)
    if pairs is None:
        return np.zeros((num_frames, 2)), np.zeros(num_frames)

    identity = sparse.identity(num_frames, format="csr")
    design = identity[pairs.later] - identity[pairs.earlier]
    first_difference = identity[1:] - identity[:-1]
    # Pairs leave a common offset undetermined. The second term fixes it, by putting the first frame at zero.
    regularizer = _REGULARIZATION_WEIGHT * (first_difference.T @ first_difference + identity[0].T @ identity[0])
    robust_weights = np.ones(len(pairs.weights))
    for _ in range(_NUM_ITERATIONS):
        weighted_transpose = design.T @ sparse.diags(pairs.weights * robust_weights)
        shifts = spsolve((weighted_transpose @ design + regularizer).tocsc(), weighted_transpose @ pairs.shifts)
        squared_residuals = np.sum((design @ shifts - pairs.shifts) ** 2, axis=1)
        robust_weights = 1 / (1 + squared_residuals / _CAUCHY_SCALE_PIXELS**2)
    return shifts, _frame_confidence(pairs, design, robust_weights)


def _match_pairs(spectra: Iterable[Array]) -> tuple[_Pairs | None, int]:
    """Return the decisive matches, if there are any, and the number of frames."""
    recent: deque[Array] = deque(maxlen=max(_LAGS))
    rows = []
    num_frames = 0
    for index, spectrum in enumerate(spectra):
        for lag in _LAGS:
            if lag > len(recent):
                continue
            match = match_spectra(spectrum, recent[-lag])
            if match.is_decisive:
                rows.append((index, index - lag, *match.shifts[0], match.heights[0] ** 2))
        recent.append(spectrum)
        num_frames += 1
    if not rows:
        return None, num_frames
    table = np.array(rows)
    return _Pairs(table[:, 0].astype(int), table[:, 1].astype(int), table[:, 2:4], table[:, 4]), num_frames


def _frame_confidence(pairs: _Pairs, design: Any, robust_weights: Array) -> Array:
    """Rate the frames in the largest connected component of the inlier pairs by their pairs' total weight."""
    from scipy import sparse

    num_frames = design.shape[1]
    is_inlier = robust_weights > _MIN_INLIER_WEIGHT
    edges = pairs.later[is_inlier], pairs.earlier[is_inlier]
    graph = sparse.coo_array((robust_weights[is_inlier], edges), (num_frames, num_frames))
    labels = sparse.csgraph.connected_components(graph, directed=False)[1]
    is_connected = labels == np.bincount(labels).argmax()
    support = abs(design).T @ (robust_weights * is_inlier)
    return is_connected * support / (support + _HALF_CONFIDENCE_SUPPORT)
