"""Telling a sample's own motion from distortion: air and water forget where they put things, and a cell does not."""

from collections.abc import Sequence

import numpy as np

from ..images import TINY, Array, resize, size_of

_STRETCHES, _LEAST_FRAMES = 4, 12
# The share of the motion's variance that is left in the means of those stretches: 0.8 for a random walk.
_PERSISTENT = 0.55
# Pixels. Less bends nothing that anyone measures.
_LEAST_BEND = 0.4
_MOST_CELLS = 64


def persistent_deformation(fields: Sequence[Array]) -> float:
    """How far fields in time order bend the frames, apart from shifting them, if most of that persists; or else 0."""
    if len(fields) < _LEAST_FRAMES:
        return 0.0
    rows, columns = np.minimum(max(map(size_of, fields)), _MOST_CELLS).tolist()
    bends = np.array([resize(field, (rows, columns)) for field in fields])
    bends -= np.median(bends, axis=(1, 2), keepdims=True)
    bend = float(np.percentile(np.hypot(bends[..., 0], bends[..., 1]), 99))
    bends -= bends.mean(axis=0)
    lasting = np.mean([stretch.mean(axis=0) ** 2 for stretch in np.array_split(bends, _STRETCHES)])
    share, chance = lasting / (np.mean(bends**2) + TINY), _STRETCHES / len(fields)
    return bend if bend > _LEAST_BEND and (share - chance) / (1 - chance) > _PERSISTENT else 0.0


persistent_bend = persistent_deformation  # ALIAS
