"""A planet and a close double star, low in the sky, where the air is also a prism."""

import numpy as np

from ..numerics.fusion.dispersion import shifted
from ..numerics.images import Array
from .scenes import planet

_TINT = np.array([1.0, 0.88, 0.68], np.float32)
# Pixels by which red and blue are moved, in opposite directions.
_DISPERSION = np.array([1.6, 0.7])


def sky_near_the_horizon(side: int = 192) -> Array:
    """RGB from 0 to 1. The two stars lie within one seeing disc."""
    sky = planet(side, seed=1)[..., None] * _TINT
    for y, x, light in ((14, 14, 1.0), (18, 17, 0.7)):
        sky[y : y + 2, x : x + 2] = light
    return sky


def dispersed(picture: Array) -> Array:
    planes = zip(np.moveaxis(picture, -1, 0), (1, 0, -1), strict=True)
    return np.stack([shifted(plane, sign * _DISPERSION) for plane, sign in planes], axis=-1).clip(0)
