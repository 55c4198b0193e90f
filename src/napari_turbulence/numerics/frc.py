"""Fourier ring correlation (FRC; Nieuwenhuizen et al., Nature Methods 10, 2013).

The frames are split into two half sets, and each is stacked on its own. The two images share their signal and not
their noise, so the frequency at which their correlation falls below a threshold measures the resolution.
"""

from typing import Any

import numpy as np

from .images import Array, luminance, spatial_size
from .spectra import radial_average, radial_frequency, tukey_window, windowed_rfft2

#: The conventional fixed threshold, about 0.143.
FRC_THRESHOLD = 1 / 7
# The recording is cut into this many runs of consecutive frames, which alternate between the half sets.
_NUM_RUNS = 8
# Rings are two Fourier coefficients wide, within these limits.
_MIN_RINGS_PER_CYCLE, _MAX_RINGS_PER_CYCLE = 8, 128
_NYQUIST_CYCLES_PER_PIXEL = 0.5
# `align_by_translation` resolves shifts of one pixel over this factor.
_UPSAMPLE_FACTOR = 20


def half_set_index(index: Any, count: int) -> Any:
    """Assign frames to half set 0 or 1.

    The sets take alternate runs of frames. Alternate single frames would not have independent noise, because a video
    codec repeats its errors in neighbouring frames.

    Parameters
    ----------
    index : int or ndarray of int
        The frames' indices.
    count : int
        The number of frames in the recording.

    Returns
    -------
    int or ndarray of int
        0 or 1 for each index.
    """
    run = index * min(_NUM_RUNS, count) // count
    return run % 2


def fourier_ring_correlation(first: Array, second: Array) -> tuple[Array, Array]:
    """Compute the FRC curve of two aligned images with independent noise.

    Parameters
    ----------
    first, second : (Y, X) ndarray
        The images. Their gains and offsets do not matter.

    Returns
    -------
    frequency : (R,) ndarray
        Each ring's frequency, up to 0.5 cycles per pixel.
    correlation : (R,) ndarray
        The normalized cross-correlation in each ring, from -1 to 1.
    """
    first_spectrum = windowed_rfft2(_standardize(first))
    second_spectrum = windowed_rfft2(_standardize(second))
    frequency = radial_frequency(spatial_size(first))
    rings_per_cycle = int(np.clip(min(first.shape) // 2, _MIN_RINGS_PER_CYCLE, _MAX_RINGS_PER_CYCLE))

    def ring_cross_power(a: Array, b: Array) -> tuple[Array, Array]:
        return radial_average((a * b.conj()).real, frequency, rings_per_cycle)

    ring_frequency, cross_power = ring_cross_power(first_spectrum, second_spectrum)
    _, first_power = ring_cross_power(first_spectrum, first_spectrum)
    _, second_power = ring_cross_power(second_spectrum, second_spectrum)
    correlation = cross_power / np.sqrt(first_power * second_power + 1e-30)
    in_band = (ring_frequency > 0) & (ring_frequency <= _NYQUIST_CYCLES_PER_PIXEL)
    return ring_frequency[in_band], correlation[in_band]


def frc_cutoff_frequency(frequency: Array, correlation: Array) -> float | None:
    """Return the frequency at which an FRC curve first falls below `FRC_THRESHOLD`, or None if it never does.

    The crossing is interpolated linearly between rings. Its inverse is the resolution in pixels.
    """
    below = np.flatnonzero(correlation < FRC_THRESHOLD)
    if len(below) == 0:
        return None
    # In order of rising correlation, as `np.interp` requires.
    bracket = [below[0], max(below[0] - 1, 0)]
    return float(np.interp(FRC_THRESHOLD, correlation[bracket], frequency[bracket]))


def align_by_translation(moving_image: Array, reference_image: Array) -> Array:
    """Register one image to another by a global subpixel shift, found by upsampled cross-correlation.

    Parameters
    ----------
    moving_image, reference_image : (Y, X[, C]) ndarray
        Images of one size.

    Returns
    -------
    ndarray
        `moving_image`, shifted by spline interpolation. It is unchanged if either image is constant.
    """
    from scipy import ndimage
    from skimage.registration import phase_cross_correlation

    window = tukey_window(spatial_size(reference_image))
    reference = _standardize(luminance(reference_image).astype(float)) * window
    moving = _standardize(luminance(moving_image).astype(float)) * window
    if not reference.any() or not moving.any():
        return moving_image
    shift = phase_cross_correlation(reference, moving, upsample_factor=_UPSAMPLE_FACTOR, normalization=None)[0]
    if not shift.any():
        return moving_image
    shift_per_axis = (*shift, 0)[: moving_image.ndim]
    return ndimage.shift(moving_image, shift_per_axis, mode="nearest")


def _standardize(image: Array) -> Array:
    """Scale to zero mean and unit variance."""
    return (image - image.mean()) / (image.std() or 1)
