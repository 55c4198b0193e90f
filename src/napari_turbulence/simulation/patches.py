"""The paper's model: random smooth bumps of motion, mild in some frames and severe in the rest, then blur."""

import numpy as np

from ..numerics.images import Array, Size, blur
from ..numerics.motion.warping import pull

_PIXELS_PER_BUMP = 250
_BUMP_WIDTH = 10.0
# The RMS displacement per axis, in pixels, at strength 1.
UNIT_SHIFT = 2.25
MILD, SEVERE = (0.2, 0.3), (1.0, 1.5)


def bump_field(size: Size, rng: np.random.Generator) -> Array:
    """A sum of Gaussian bumps with random places and directions, at strength 1."""
    bumps = (rng.random((*size, 1)) < 1 / _PIXELS_PER_BUMP) * rng.standard_normal((*size, 2))
    rms = 1 / (2 * _BUMP_WIDTH * np.sqrt(np.pi * _PIXELS_PER_BUMP))
    from scipy.ndimage import gaussian_filter

    return (gaussian_filter(bumps, (_BUMP_WIDTH, _BUMP_WIDTH, 0), mode="wrap") * (UNIT_SHIFT / rms)).astype(np.float32)


def patch_frame(image: Array, strength: float, mild: bool, rng: np.random.Generator) -> tuple[Array, Array]:
    field = bump_field(image.shape[:2], rng) * np.float32(strength * rng.uniform(*(MILD if mild else SEVERE)))
    return blur(pull(image, field), rng.uniform(0.5, 1.5)), field
