"""A textured scene under known whole-pixel shifts, for which every warp has an exact answer."""

from functools import cache

import numpy as np
from scipy import ndimage

SIZE = (80, 96)
INNER = np.s_[..., 12:-12, 12:-12]
#: The field that undoes each frame's shift. Their median is zero.
SHIFTS = np.array(
    [(0, 0), (3, -2), (-4, 1), (2, 5), (0, 0), (-1, -4), (5, 2), (-3, -3), (0, 0), (1, 4), (-5, -1), (0, 0)]
)
AXIAL_SHIFTS = np.array([0, 1, 0, -1, 0, 0, 1, -1, 0, 1, -1, 0])


@cache
def still(seed=0):
    texture = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=SIZE), 2, mode="wrap")
    return np.rint(500 + 100 * texture / texture.std()).astype(np.float32)


def shake(image):
    return np.array([np.roll(image, shift, axis=(0, 1)) for shift in SHIFTS])


def shaken(seed=0):
    return shake(still(seed))


def shaken_volumes():
    """Return (12, 7, 80, 96) volumes that also drift by `AXIAL_SHIFTS`."""
    planes = np.array([still(seed) + still(seed + 1) for seed in range(9)])
    pairs = zip(AXIAL_SHIFTS, SHIFTS, strict=True)
    return np.array([np.roll(planes, (dz, *shift), axis=(0, 1, 2))[1:-1] for dz, shift in pairs])


def shift_fields(shifts):
    return np.broadcast_to(np.asarray(shifts, np.float32)[:, None, None], (len(shifts), *SIZE, 2))


def flicker(frames):
    return np.asarray(frames)[INNER].std(axis=0).mean()
