"""The distortion model of Lau, Lai and Lui (arXiv:1704.03140): a random smooth warp, then a Gaussian blur.

The displacement field is a sum of Gaussian bumps with random positions and directions. It is mild in some frames and
severe in the rest.
"""

import numpy as np

from ..numerics.filters import gaussian_blur
from ..numerics.images import Array, Size, spatial_size
from ..numerics.motion.warping import warp_image

_PIXELS_PER_BUMP = 250
_BUMP_SIGMA_PIXELS = 10.0
# The RMS displacement along each axis at strength 1.
_RMS_DISPLACEMENT_PIXELS = 2.25
# The ranges from which each frame's factor on that displacement, and its blur, are drawn uniformly.
_MILD_FACTORS = (0.2, 0.3)
_SEVERE_FACTORS = (1.0, 1.5)
_BLUR_SIGMAS_PIXELS = (0.5, 1.5)


def simulate_patch_frame(image: Array, strength: float, is_mild: bool, rng: np.random.Generator) -> tuple[Array, Array]:
    """Simulate one noise-free frame.

    Parameters
    ----------
    image : (Y, X[, C]) ndarray of float32
        The ground truth.
    strength : float
        A factor on the displacement.
    is_mild : bool
        Whether the frame is mildly distorted, and not severely.
    rng : numpy.random.Generator
        The source of randomness.

    Returns
    -------
    frame : (Y, X[, C]) ndarray
        The image, warped and then blurred.
    field : (Y, X, 2) ndarray of float32
        The displacement field of that warp, as (dy, dx) in pixels.
    """
    field = _random_bump_field(spatial_size(image), rng)
    factor = rng.uniform(*(_MILD_FACTORS if is_mild else _SEVERE_FACTORS))
    field *= np.float32(strength * factor)
    return gaussian_blur(warp_image(image, field), rng.uniform(*_BLUR_SIGMAS_PIXELS)), field


def _random_bump_field(size: Size, rng: np.random.Generator) -> Array:
    """Return a (Y, X, 2) displacement field at strength 1, by smoothing sparse random impulses."""
    from scipy.ndimage import gaussian_filter

    has_bump = rng.random((*size, 1)) < 1 / _PIXELS_PER_BUMP
    impulses = has_bump * rng.standard_normal((*size, 2))
    expected_rms = 1 / (2 * _BUMP_SIGMA_PIXELS * np.sqrt(np.pi * _PIXELS_PER_BUMP))
    field = gaussian_filter(impulses, (_BUMP_SIGMA_PIXELS, _BUMP_SIGMA_PIXELS, 0), mode="wrap")
    field *= _RMS_DISPLACEMENT_PIXELS / expected_rms
    return field.astype(np.float32)
