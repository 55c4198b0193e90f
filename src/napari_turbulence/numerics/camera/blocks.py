"""The blocks that JPEG and video codecs leave."""

import numpy as np

from ..images import TINY, Array

_SIDE = 8
# Steps at the blocks' seams are at least this many times the usual.
_SEAM = 1.15


def has_blocks(picture: Array) -> bool:
    """Whether steps between neighbours are larger at every eighth row and every eighth column."""

    def has_seams(steps: Array) -> bool:
        whole = len(steps) // _SIDE * _SIDE
        if whole < 6 * _SIDE:
            return False
        # Each block against its own mean, since a planet is far noisier than its sky.
        blocks = steps[:whole].reshape(-1, _SIDE) + TINY
        folded = np.median(blocks / blocks.mean(axis=1, keepdims=True), axis=0)
        return bool(folded.max() > _SEAM * np.median(folded))

    return all(has_seams(np.abs(np.diff(picture, 2, axis)).mean(axis=1 - axis)) for axis in (0, 1))
