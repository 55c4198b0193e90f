"""The drift of a scene that changes, or travels out of view, so that only neighbouring frames look alike."""

from collections import deque
from collections.abc import Iterable

import numpy as np

from ..images import Array
from .matching import match_spectra

# Each frame is matched with those this many before it, so that errors do not add up from one to the next.
_LAGS = (1, 2, 3, 5, 8, 13)
# Pixels by which a match may contradict the others and keep half of its weight.
_TOLERANCE = 0.5
_ROUNDS = 5
# The weight that holds a frame without any match beside its neighbours.
_LOOSE = 1e-4


def estimate_drift_from_pairs(spectra: Iterable[Array]) -> tuple[Array, Array]:
    """Shifts and confidences of frames in time order, given by `spectrum_of`, by robust least squares over pairs."""
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    recent: deque[Array] = deque(maxlen=max(_LAGS))
    pairs, count = [], 0
    for count, spectrum in enumerate(spectra, 1):
        for lag in (lag for lag in _LAGS if lag <= len(recent)):
            if (match := match_spectra(spectrum, recent[-lag])).is_decisive:
                pairs.append((count - 1, count - 1 - lag, *match.shifts[0], match.heights[0] ** 2))
        recent.append(spectrum)
    if not pairs:
        return np.zeros((count, 2)), np.zeros(count)
    table, unit = np.array(pairs), sparse.identity(count, format="csr")
    (later, earlier), steps, weights = table[:, :2].T.astype(int), table[:, 2:4], table[:, 4]
    design, neighbours, belief = unit[later] - unit[earlier], unit[1:] - unit[:-1], np.ones(len(pairs))
    hold = _LOOSE * (neighbours.T @ neighbours + unit[0].T @ unit[0])
    for _ in range(_ROUNDS):
        weighted = design.T @ sparse.diags(weights * belief)
        shifts = spsolve((weighted @ design + hold).tocsc(), weighted @ steps)
        belief = 1 / (1 + np.sum((design @ shifts - steps) ** 2, axis=1) / _TOLERANCE**2)
    # A frame's place is known only if believed matches link it to most of the recording.
    is_believed = belief > 0.5
    links = sparse.coo_array((belief[is_believed], (later[is_believed], earlier[is_believed])), (count, count))
    groups = sparse.csgraph.connected_components(links, directed=False)[1]
    support = abs(design).T @ (belief * is_believed)
    return shifts, (groups == np.bincount(groups).argmax()) * support / (support + 0.5)


chained = estimate_drift_from_pairs  # ALIAS
