"""A colour scene for a telescope at low altitude: a planet and a close double star, and atmospheric dispersion."""

import numpy as np

from ..numerics.fusion.dispersion import shift_lanczos
from ..numerics.images import Array
from .scenes import planet

_PLANET_RGB = np.array([1.0, 0.88, 0.68], np.float32)
# The (y, x, intensity) of each star. They are close enough to lie within one seeing disc.
_STARS = ((14, 14, 1.0), (18, 17, 0.7))
# The (dy, dx) by which red and blue are shifted, in opposite directions.
_DISPERSION_PIXELS = np.array([1.6, 0.7])


def planet_and_double_star(side: int = 192) -> Array:
    """Draw the scene as (side, side, 3) RGB from 0 to 1, without dispersion."""
    scene = planet(side, seed=1)[..., None] * _PLANET_RGB
    for y, x, intensity in _STARS:
        scene[y : y + 2, x : x + 2] = intensity
    return scene


def add_dispersion(rgb: Array) -> Array:
    """Shift the red and blue channels of a (Y, X, 3) image in opposite directions."""
    red, green, blue = np.moveaxis(rgb, -1, 0)
    channels = [shift_lanczos(red, _DISPERSION_PIXELS), green, shift_lanczos(blue, -_DISPERSION_PIXELS)]
    # Lanczos interpolation undershoots beside a star.
    return np.stack(channels, axis=-1).clip(0)
