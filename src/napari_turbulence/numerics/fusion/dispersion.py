"""Channel alignment (RGB align): the translation between channels that atmospheric dispersion causes.

Each channel is registered to the middle one. Cross-correlation gives a first estimate, which Gauss-Newton
(Lucas-Kanade) steps refine on band-passed images. A local gain is fitted with it, because coloured features differ in
contrast between the channels.
"""

from collections.abc import Sequence

import cv2
import numpy as np

from ..filters import find_textured_window, gaussian_blur, gradients
from ..images import TINY, Array, downscale_by
from ..motion.correlation import (
    correlation_spectrum,
    local_power_limit,
    match_spectra,
    matching_band_pass,
    normalize_contrast,
)

# The fraction of the residual between the channels that offsets must explain: for each pixel of offset, and at most.
_REQUIRED_FRACTION_PER_PIXEL = 0.02
_MAX_REQUIRED_FRACTION = 0.5
# A smaller offset shows no colour fringe, and is not worth another resampling.
_MIN_OFFSET_PIXELS = 0.12
# As a fraction of the image's side. A match that lies further away is more likely another feature.
_MAX_OFFSET_FRACTION = 0.1
# Channels that correlate less than this show different structures, whose offset means nothing.
_MIN_CORRELATION = 0.6
# The side of the window in which offsets are measured, after binning.
_MIN_WINDOW_PIXELS, _MAX_WINDOW_PIXELS = 24, 512
# The scales of the bands on which offsets are refined. Chroma subsampling leaves a video only coarse colour, so its
# finest band underestimates them.
_BAND_SIGMAS_PIXELS = (0.8, 3.2, 9.6)
# In units of a band's sigma: its wider Gaussian, the window of the local gain, and the smallest image that can hold it.
_OUTER_SIGMA_RATIO = 3
_GAIN_SIGMA_RATIO = 5
_MIN_SIDE_SIGMA_RATIO = 8
_GAUSS_NEWTON_STEPS = 3
# The reach of OpenCV's Lanczos kernel.
_LANCZOS_RADIUS_PIXELS = 4


def channel_offsets(image: Array, binning: int, is_spectrum: bool) -> tuple[Array, float]:
    """Estimate the translation of each channel relative to the middle one.

    Parameters
    ----------
    image : (Y, X, C) ndarray of float32
        The stacked image.
    binning : int
        The scale, in pixels, of the highest band above the noise floor. The image is binned by half of it.
    is_spectrum : bool
        Whether the channels are ordered by wavelength, as in RGB. Dispersion then moves the first and the last in
        opposite directions, and an estimate from a coarse band is accepted only if it does so too.

    Returns
    -------
    offsets : (C, 2) ndarray
        (dy, dx) in pixels, such that ``shift_lanczos(channel, offset)`` matches the middle channel. It is 0 for a
        channel that does not match, or whose offset is negligible.
    explained_fraction : float
        The fraction of the residual between the channels that the offsets explain.
    """
    middle = (image.shape[2] - 1) // 2
    bin_factor = max(binning // 2, 1)
    planes = _extract_planes(image, middle, bin_factor)
    reference = planes[middle]
    best_offsets, best_fraction = np.zeros((len(planes), 2)), 0.0
    if min(reference.shape) < _MIN_WINDOW_PIXELS:
        return best_offsets, best_fraction

    max_offset = _MAX_OFFSET_FRACTION * max(reference.shape)
    offsets, matched_channels = _correlate_channels(planes, middle, max_offset)
    for sigma in _BAND_SIGMAS_PIXELS:
        if _MIN_SIDE_SIGMA_RATIO * sigma > min(reference.shape):
            break
        for channel in matched_channels:
            offsets[channel] = _refine_offset(planes[channel], reference, offsets[channel], sigma)
        is_visible = bin_factor * np.hypot(*offsets.T) >= _MIN_OFFSET_PIXELS
        proposed = offsets * is_visible[:, None]
        if not proposed.any() or np.abs(proposed).max() > max_offset:
            break
        fraction = np.mean([_explained_fraction(planes[c], reference, proposed[c]) for c in matched_channels])
        is_plausible = not is_spectrum or proposed[0] @ proposed[-1] <= 0
        is_finest_band = sigma == _BAND_SIGMAS_PIXELS[0]
        if is_finest_band or (fraction > best_fraction and is_plausible):
            best_offsets, best_fraction = bin_factor * proposed, float(fraction)
    return best_offsets, best_fraction


def min_explained_fraction(separation: float) -> float:
    """Return the fraction of the residual that offsets must explain, for channels that are `separation` pixels apart.

    A large offset that is real explains much of the residual. A spurious one, which slides along an edge, does not.
    """
    return min(_REQUIRED_FRACTION_PER_PIXEL * max(separation, 1), _MAX_REQUIRED_FRACTION)


def shift_lanczos(plane: Array, offset: Array) -> Array:
    """Return ``plane[p + offset]`` for a (Y, X) plane and an offset (dy, dx), by Lanczos interpolation."""
    if not offset.any():
        return plane
    matrix = np.array([[1, 0, offset[1]], [0, 1, offset[0]]], float)
    flags = cv2.INTER_LANCZOS4 | cv2.WARP_INVERSE_MAP
    return cv2.warpAffine(
        np.ascontiguousarray(plane), matrix, plane.shape[::-1], flags=flags, borderMode=cv2.BORDER_REPLICATE
    )


def _extract_planes(image: Array, middle: int, bin_factor: int) -> list[Array]:
    """Crop the most textured window, bin it, and scale each channel to zero mean and unit variance."""
    window = find_textured_window(np.ascontiguousarray(image[..., middle]), _MAX_WINDOW_PIXELS * bin_factor)
    planes = [downscale_by(np.ascontiguousarray(plane), bin_factor) for plane in np.moveaxis(image[window], -1, 0)]
    return [(plane - plane.mean()) / (plane.std() + np.float32(TINY)) for plane in planes]


def _correlate_channels(planes: Sequence[Array], middle: int, max_offset: float) -> tuple[Array, list[int]]:
    """Return the (C, 2) offsets of the cross-correlation peaks, and the channels whose peak is a credible match."""
    spectra = []
    for plane in planes:
        detail = matching_band_pass(plane)
        # Contrast is normalized, or one channel's brightest star would be matched with another's.
        spectra.append(correlation_spectrum(normalize_contrast(detail, local_power_limit(detail[None]))))
    offsets = np.zeros((len(planes), 2))
    matched_channels = []
    for channel, spectrum in enumerate(spectra):
        if channel == middle:
            continue
        peaks = match_spectra(spectrum, spectra[middle])
        if peaks.heights[0] >= _MIN_CORRELATION and np.abs(peaks.shifts[0]).max() <= max_offset:
            offsets[channel] = peaks.shifts[0]
            matched_channels.append(channel)
    return offsets, matched_channels


def _refine_offset(plane: Array, reference: Array, offset: Array, sigma: float) -> Array:
    """Refine an offset by Gauss-Newton steps on the band at scale `sigma`, each of at most `sigma` pixels."""
    reference_band = _difference_of_gaussians(reference, sigma)
    moving_band = _difference_of_gaussians(plane, sigma)
    reference_gradients = gradients(reference_band)
    interior = _interior_window(offset)
    for _ in range(_GAUSS_NEWTON_STEPS):
        aligned = shift_lanczos(moving_band, offset)
        gain = _fit_local_gain(aligned, reference_band, sigma)
        columns = [(gain * gradient)[interior].ravel() for gradient in reference_gradients]
        jacobian = np.stack(columns, axis=1).astype(float)
        residual = (gain * reference_band - aligned)[interior].ravel()
        step = np.linalg.lstsq(jacobian, residual, rcond=None)[0]
        offset = offset + step.clip(-sigma, sigma)
    return offset


def _explained_fraction(plane: Array, reference: Array, offset: Array) -> float:
    """Return the fraction of the squared residual, summed over all bands, that shifting by `offset` removes."""
    interior = _interior_window(offset)

    def residual_power(moving_band: Array, reference_band: Array, sigma: float) -> np.float64:
        residual = moving_band - _fit_local_gain(moving_band, reference_band, sigma) * reference_band
        return np.float64(np.mean(residual[interior] ** 2))

    before = after = np.float64(TINY)
    for sigma in _BAND_SIGMAS_PIXELS:
        reference_band = _difference_of_gaussians(reference, sigma)
        moving_band = _difference_of_gaussians(plane, sigma)
        before += residual_power(moving_band, reference_band, sigma)
        after += residual_power(shift_lanczos(moving_band, offset), reference_band, sigma)
    return float(1 - after / before)


def _difference_of_gaussians(plane: Array, sigma: float) -> Array:
    return gaussian_blur(plane, sigma) - gaussian_blur(plane, _OUTER_SIGMA_RATIO * sigma)


def _fit_local_gain(moving_band: Array, reference_band: Array, sigma: float) -> Array:
    """Return the gain of `reference_band` that best fits `moving_band` around each pixel, by least squares."""
    window_sigma = _GAIN_SIGMA_RATIO * sigma
    covariance = gaussian_blur(moving_band * reference_band, window_sigma)
    variance = gaussian_blur(reference_band**2, window_sigma)
    return covariance / (variance + np.float32(1e-6))


def _interior_window(offset: Array) -> tuple[slice, slice]:
    """Return the part of a shifted image that its replicated border does not reach."""
    margin = int(np.abs(offset).max()) + _LANCZOS_RADIUS_PIXELS
    return slice(margin, -margin), slice(margin, -margin)
