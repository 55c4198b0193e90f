"""Stars whose speckles are overexposed.

All are cut to one height, so none stands for the star. Aligning, weighing and sharpening would each make whatever
lumps the reference happens to have into companions.
"""

import cv2
import numpy as np

from ...base.parallel import each
from ...numerics.images import Array, luminance, resize_mask, size_of, spread_out
from ...numerics.photometry import point_sources
from ...stacks.frames import Frames

_FRAMES = 8
# A frame is clipped if this many pixels share its highest value, and that is this many times the noise.
_LEAST_PIXELS, _LEAST_HEIGHT = 6, 10
# A bright cell or a moon is clipped in one piece. Speckles are in several, in at least this share of the frames.
_SPECKLED = 0.25

OVEREXPOSED = (
    "Overexposed stars are left as the plain mean, since their speckles could be made into false companions. "
    "Their light is too low to measure. Expose shorter."
)


def overexposed_stars(picture: Array, frames: Frames) -> Array:
    """Where they are in the fused picture, with their wings."""
    pool, findings = frames.pool or frames, frames.findings

    def clipped_pieces(index: int) -> Array:
        """Their middles, as (y, x) in the scene."""
        raw = pool.read(index)[0]
        top = raw.max()
        is_top = raw == top if raw.ndim == 2 else (raw == top).any(axis=-1)
        if is_top.sum() < _LEAST_PIXELS or findings.normalized(top) < _LEAST_HEIGHT * findings.scale.noise:
            return np.zeros((0, 2), int)
        middles = cv2.connectedComponentsWithStats(is_top.view(np.uint8))[3][1:, ::-1]
        return np.rint(middles - pool.shifts[index]).astype(int).clip(0, np.subtract(pool.frame_size, 1))

    pieces = list(each(clipped_pieces, spread_out(len(pool), _FRAMES)))
    if np.mean([len(middles) > 1 for middles in pieces]) < _SPECKLED:
        return np.zeros(size_of(picture), bool)
    stars = resize_mask(point_sources(luminance(picture)), pool.frame_size)
    count, labels = cv2.connectedComponents(stars.view(np.uint8))
    is_speckled = np.mean([np.bincount(labels[*middles.T], minlength=count) > 1 for middles in pieces], axis=0)
    return resize_mask(stars & (is_speckled >= _SPECKLED)[labels], size_of(picture))
