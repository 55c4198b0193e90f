"""Split-half templates of aligned thumbnails, and the local coherence between them.

The even and the odd thumbnails give two independent templates, so that no thumbnail is correlated with its own noise.
The early and the late ones give two whose local correlation, here called coherence, shows which parts of the image
are static under a given alignment.

Images are band-passed float32 arrays (N, Y, X) in time order, and shifts (N, 2) are rounded to whole pixels.
"""

import numpy as np

from ...filters import gaussian_blur
from ...images import TINY, Array
from ..correlation import local_power_limit, normalize_contrast
from ..warping import translate

#: The Gaussian window in which coherence is measured.
COHERENCE_SIGMA_PIXELS = 3
#: Chance seldom reaches this coherence in one window.
MIN_COHERENCE = 0.6
# A region that changes keeps the weight of this coherence.
_COHERENCE_FLOOR = 0.15
# Without noise, the faintest trace of a feature would be as coherent as the feature. This fraction of the peak power
# is added to the denominator.
_POWER_FLOOR = 0.03

# Where less than this fraction of the frames overlap, their mean is mostly noise, and is attenuated.
_MIN_COVERAGE = 0.3
_MIN_FRAME_WEIGHT = 1e-3
# Unmatched frames blur a template. They get this weight only if fewer than this fraction of the frames did match.
_UNMATCHED_WEIGHT = 0.5
_MIN_MATCHED_FRACTION = 0.5


def normalize_stack_contrast(images: Array) -> tuple[Array, float]:
    """Normalize the local contrast of all images with one power limit. Return them and the limit."""
    power_limit = local_power_limit(images)
    return np.array([normalize_contrast(image, power_limit) for image in images]), power_limit


def template_weights(confidence: Array) -> Array:
    """Return each frame's weight in a template, given the confidence in its shift."""
    is_matched = confidence > 0
    unmatched_weight = _UNMATCHED_WEIGHT if np.mean(is_matched) < _MIN_MATCHED_FRACTION else 0.0
    return np.where(is_matched, 1.0, unmatched_weight)


def split_half_templates(images: Array, shifts: Array, weights: Array, halves: Array | None = None) -> Array:
    """Return the weighted, aligned means of two halves of the images, shaped (2, Y, X).

    `halves` assigns each image to half 0 or 1. By default the halves are the even and the odd images.
    """
    if halves is None:
        halves = np.arange(len(images)) % 2
    totals, coverage = np.zeros((2, 2, *images.shape[1:]), np.float32)
    for image, shift, weight, half in zip(images, shifts, weights, halves, strict=True):
        aligned, valid = translate(image, np.rint(shift))
        pixel_weights = valid * np.float32(max(weight, _MIN_FRAME_WEIGHT))
        totals[int(half)] += aligned * pixel_weights
        coverage[int(half)] += pixel_weights
    templates = totals / np.maximum(coverage, _MIN_COVERAGE * coverage.max(axis=(1, 2), keepdims=True) + TINY)
    _suppress_banners(templates)
    return templates


def _suppress_banners(templates: Array) -> None:
    """Subtract each row's median in the top and bottom quarters, in place.

    What spans whole rows there is a black bar or a banner. It is fixed to the frame, and would lock the shift at zero.
    """
    height, width = templates.shape[1:]
    for quarter in (templates[:, : height // 4], templates[:, height - height // 4 :]):
        quarter -= np.sort(quarter, axis=2)[..., width // 2, None]


def temporal_coherence(images: Array, shifts: Array) -> tuple[Array, Array]:
    """Compare the aligned means of the first and second halves of the recording, around each pixel.

    Returns
    -------
    covariance : (Y, X) array
        The power of the detail that they share.
    coherence : (Y, X) array
        The covariance over their mean power. It is near 1 where the aligned scene is static.
    """
    count = len(shifts)
    is_late = np.arange(count) >= count / 2
    early, late = split_half_templates(images, shifts, np.ones(count), is_late)
    covariance = gaussian_blur(early * late, COHERENCE_SIGMA_PIXELS)
    power = gaussian_blur(early**2 + late**2, COHERENCE_SIGMA_PIXELS) / 2
    return covariance, covariance / (power + _POWER_FLOOR * power.max() + TINY)


def coherent_fraction(images: Array, shifts: Array) -> float:
    """Return the fraction of the area that is static under this alignment."""
    _, coherence = temporal_coherence(images, shifts)
    return float(np.mean(coherence > MIN_COHERENCE))


def coherence_weights(images: Array, shifts: Array) -> Array:
    """Return (Y, X) weights from 0 to 1 for a template, which suppress whatever is not static."""
    _, coherence = temporal_coherence(images, shifts)
    return np.maximum(coherence, _COHERENCE_FLOOR) ** 2
