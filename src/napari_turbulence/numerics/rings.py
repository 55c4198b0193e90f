"""Fourier ring correlation (Nieuwenhuizen et al., Nature Methods 10, 2013)."""

from typing import Any

import numpy as np

from .images import Array, luminance, size_of
from .spectra import radial_frequency, ring_means, taper, tapered_spectrum

FRC_THRESHOLD = 1 / 7


def half_of(index: Any, count: int) -> Any:
    """0 or 1 for each frame. Runs, not every other frame: a video codec repeats its errors in neighbours."""
    return index * min(8, count) // count % 2


def ring_correlation(first: Array, second: Array) -> tuple[Array, Array]:
    """Frequencies up to 0.5 cycles per pixel, and the two pictures' correlation in the ring at each."""
    a, b = (tapered_spectrum((picture - picture.mean()) / (picture.std() or 1)) for picture in (first, second))
    frequency, rings = radial_frequency(size_of(first)), int(np.clip(min(first.shape) // 2, 8, 128))
    (centres, shared), (_, power_a), (_, power_b) = (
        ring_means((x * y.conj()).real, frequency, rings) for x, y in ((a, b), (a, a), (b, b))
    )
    used = (centres > 0) & (centres <= 0.5)
    return centres[used], (shared / np.sqrt(power_a * power_b + 1e-30))[used]


def first_crossing(frequency: Array, correlation: Array) -> float | None:
    """Where the curve first falls below the threshold, if it does."""
    below = np.flatnonzero(correlation < FRC_THRESHOLD)
    if not len(below):
        return None
    pair = [below[0], max(below[0] - 1, 0)]
    return float(np.interp(FRC_THRESHOLD, correlation[pair], frequency[pair]))


def shifted_onto(picture: Array, target: Array) -> Array:
    """`picture` moved as a whole, to a twentieth of a pixel, onto `target`."""
    from scipy import ndimage
    from skimage.registration import phase_cross_correlation

    planes = [luminance(p).astype(float) for p in (target, picture)]
    windowed = [(plane - plane.mean()) / (plane.std() or 1) * taper(size_of(target)) for plane in planes]
    if not all(plane.any() for plane in windowed):
        return picture
    shift = phase_cross_correlation(*windowed, upsample_factor=20, normalization=None)[0]
    return ndimage.shift(picture, (*shift, 0)[: picture.ndim], mode="nearest") if shift.any() else picture
