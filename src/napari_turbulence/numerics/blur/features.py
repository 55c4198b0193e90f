"""The input of the blur-estimating network: statistics of one image tile, for each radial frequency bin.

A single power spectrum cannot separate the blur from the scene, so the features draw on three further cues:

- Speckle keeps up the power of short exposures at frequencies where their mean has lost it. The ratio of the two
  spectra depends on the blur but not on the scene (von der Lühe's spectral ratio [1]_).
- As the seeing varies, each bin's contrast follows the frame's sharpness in a way that has the shape of the blur.
- Edges and point sources show the blur that all frames share.

No feature depends on the intensity units. Frequencies are in cycles per pixel.

``weights.npz`` was trained on exactly these features. After any change to them, the numbers in their formulas included,
retrain it with ``scripts/blur_fit/fit.py``; ``tests/numerics/blur/test_weights.py`` fails until then.

References
----------
.. [1] O. von der Lühe, "Estimating Fried's parameter from a time series of an arbitrary resolved object imaged through
       atmospheric turbulence", J. Opt. Soc. Am. A 1(5), 510-519 (1984). :DOI:`10.1364/JOSAA.1.000510`
"""

from functools import lru_cache
from typing import NamedTuple

import cv2
import numpy as np

from ..filters import gaussian_blur, gradients
from ..images import Array, Size, spatial_size
from ..spectra import cubic_interpolation_mtf, radial_frequency, tukey_window, windowed_rfft2
from .tiling import FrameTiles

NUM_BINS = 20
#: The bins' centres. They are evenly spaced in the square root, since a seeing halo needs fine bins at low frequencies.
BIN_FREQUENCIES = np.linspace(0.012**0.5, 0.66**0.5, NUM_BINS) ** 2

#: The features of the fused tile, in the network's order.
IMAGE_FEATURES = (
    # From `_spectrum_features`.
    "frequency",
    "gradient_power",
    "noise_to_total",
    # From `_distribution_features`, `_edge_response` and `_point_response`.
    "typical_amplitude",
    "peak_amplitude",
    "skewness",
    "fine_edge_response",
    "coarse_edge_response",
    "point_response",
    # From `_sharpening_features`.
    "mild_undershoot",
    "mild_overshoot",
    "mild_dark_spread",
    "mild_variation_gain",
    "strong_undershoot",
    "strong_overshoot",
    "strong_dark_spread",
    "strong_variation_gain",
)
#: The features of the single frames, from `_frame_features`. They come next, and are zero if there are no frames.
FRAME_FEATURES = (
    "mean_to_fused",
    "residual_to_mean",
    "speckle_to_mean",
    "frame_to_noise",
    "frame_to_mean",
    "denoised_frame_to_mean",
    "contrast_vs_sharpness",
    "power_vs_sharpness",
    "contrast_scatter",
    "num_frames",
    "kept_fraction",
)
#: The features from `optics_features`. They come last.
OPTICS_FEATURES = ("diffraction_mtf", "has_optics")

# The floor on powers, relative to the tile's variance. No feature tells anything below it.
_EPSILON = 1e-7
# Features that have an arbitrary scale are normalized to these bins.
_REFERENCE_BINS = slice(2, 7)
# A frame's sharpness is its contrast in the first of these ranges of bins, less that in the second.
_SHARPNESS_BINS = slice(3, 11)
_BASELINE_BINS = slice(0, 2)
# Beyond this frequency lie only the corners of a spectrum, where a well-sampled frame has nothing but noise.
_MIN_NOISE_ONLY_FREQUENCY = 0.52
# The least fraction of the frames' residual power that is attributed to speckle rather than to noise.
_MIN_SPECKLE_FRACTION = 0.1
# The prewhitening filter is proportional to the frequency above this one, and flat below it.
_PREWHITENING_KNEE = np.float32(BIN_FREQUENCIES[0] / 2)

# The quantiles of a band's absolute values that stand for its typical and its peak amplitude.
_TYPICAL_QUANTILE = 0.6
_PEAK_QUANTILE = 0.995
# The strongest edges are this fraction of a tile's pixels, but at least this many.
_EDGE_PIXEL_FRACTION = 0.01
_MIN_EDGE_PIXELS = 4
# The Gaussian scales at which edges are detected.
_FINE_EDGE_SIGMA_PIXELS = 1.0
_COARSE_EDGE_SIGMA_PIXELS = 2.5
# The unsharp-mask amounts of the trial sharpening.
_SHARPENING_AMOUNTS = {"mild": 0.7, "strong": 3.0}
# The quantiles that stand for a tile's minimum, its dark level and its maximum.
_LEVEL_QUANTILES = (0.003, 0.15, 0.997)


def tile_features(image: Array, noise: Array, frames: FrameTiles | None) -> Array:
    """Compute the features of one tile.

    Ratios are compressed for the network: by a logarithm if they are positive, and otherwise by ``arcsinh(k x)``, which
    is linear below ``1 / k`` and logarithmic above.

    Parameters
    ----------
    image : (Y, X) float32 array
        A tile of the fused image.
    noise : (Y, X) float32 array
        A sample that is distributed like the tile's noise.
    frames : FrameTiles or None
        The same tile of at least two single frames, in the same units.

    Returns
    -------
    (NUM_BINS, feature) float32 array
        The columns are `IMAGE_FEATURES`, then `FRAME_FEATURES`.
    """
    shape = spatial_size(image)
    scale = 1 / (image.std() or np.float32(1))
    image = (image - image.mean()) * scale
    image_power = _radial_power(_prewhitened_spectrum(image), shape) + _EPSILON
    noise_power = _radial_power(_prewhitened_spectrum(noise * scale), shape) + _EPSILON
    bands = _band_pass_images(image)
    windowed_bands = bands * tukey_window(shape)
    wiener_gain = np.maximum(1 - noise_power / image_power, 0)

    features = _spectrum_features(image_power, noise_power)
    features |= _distribution_features(windowed_bands)
    features["fine_edge_response"] = _edge_response(image, windowed_bands, _FINE_EDGE_SIGMA_PIXELS)
    features["coarse_edge_response"] = _edge_response(image, windowed_bands, _COARSE_EDGE_SIGMA_PIXELS)
    features["point_response"] = _point_response(image, windowed_bands)
    features |= _sharpening_features(bands * wiener_gain[:, None, None])
    if frames is None:
        features |= dict.fromkeys(FRAME_FEATURES, np.zeros(NUM_BINS))
    else:
        features |= _frame_features(frames, image_power, float(scale))

    columns = [features[name] for name in IMAGE_FEATURES + FRAME_FEATURES]
    return np.nan_to_num(np.array(columns, np.float32).T)


def optics_features(cutoff: float | None) -> Array:
    """Encode the stated optics as features: the log MTF of a perfect aperture, and a flag that it is known.

    Parameters
    ----------
    cutoff : float or None
        The diffraction cut-off in cycles per pixel. None or 0 means unknown, and gives zeros.

    Returns
    -------
    (NUM_BINS, feature) float32 array
        The columns are `OPTICS_FEATURES`.
    """
    if not cutoff:
        return np.zeros((NUM_BINS, len(OPTICS_FEATURES)), np.float32)
    log_mtf = np.log(diffraction_mtf(BIN_FREQUENCIES / cutoff) + 0.01)
    return np.column_stack([log_mtf, np.ones(NUM_BINS)]).astype(np.float32)


def diffraction_mtf(normalized_frequency: Array) -> Array:
    """Return the MTF of an unobstructed circular aperture, at frequencies given as fractions of its cut-off."""
    nu = np.minimum(normalized_frequency, 1)
    return np.maximum(2 / np.pi * (np.arccos(nu) - nu * np.sqrt(1 - nu**2)), 0)


@lru_cache(maxsize=2)
def bin_weights(shape: Size) -> Array:
    """Return the weight of each flattened ``rfft2`` coefficient in each bin, shaped (NUM_BINS, coefficient)."""
    return _triangular_filter_bank(radial_frequency(shape).ravel())


@lru_cache(maxsize=2)
def _dct_bin_weights(shape: Size) -> Array:
    """Return the weight of each coefficient of the discrete cosine transform (DCT), shaped (NUM_BINS, Y, X)."""
    return _triangular_filter_bank(_dct_frequency(shape))


def _triangular_filter_bank(frequency: Array) -> Array:
    """Evaluate one triangular filter per bin. They sum to 1 at every frequency but zero, which they exclude."""
    root = np.sqrt(frequency)
    filters = [np.interp(root, np.sqrt(BIN_FREQUENCIES), one_hot) * (root > 0) for one_hot in np.eye(NUM_BINS)]
    return np.array(filters, np.float32)


def _dct_frequency(shape: Size) -> Array:
    """Return the radial frequency of each DCT coefficient."""
    frequency_y, frequency_x = np.indices(shape) / (2 * np.array(shape)[:, None, None])
    return np.hypot(frequency_y, frequency_x).astype(np.float32)


def _prewhitened_spectrum(tiles: Array) -> Array:
    """Compute the windowed ``rfft2`` of (..., Y, X) tiles, with prewhitening against spectral leakage.

    The tiles are high-pass filtered before the window is applied, and the filter is divided out afterwards. Otherwise
    the window's slopes, cut into a bright planet, would pass for its detail.
    """
    from scipy import fft

    shape, axes = tiles.shape[-2:], (-2, -1)
    whitened = fft.idctn(fft.dctn(tiles, axes=axes) * np.hypot(_dct_frequency(shape), _PREWHITENING_KNEE), axes=axes)
    return windowed_rfft2(whitened) / np.hypot(radial_frequency(shape), _PREWHITENING_KNEE)


def _radial_cross_power(first: Array, second: Array, shape: Size) -> Array:
    """Average the real cross-power of two ``rfft2`` spectra of images of `shape` in each bin, giving (..., bin)."""
    weights = bin_weights(shape)
    total_weights = weights.sum(axis=1)
    cross_power = first.real * second.real + first.imag * second.imag
    cross_power = cross_power.reshape(*first.shape[:-2], -1)
    bin_means = cross_power @ weights.T / np.maximum(total_weights, _EPSILON)
    # A small tile has no coefficients in the lowest bins, which then repeat the first bin that has some.
    first_filled_bin = np.argmax(total_weights > 0)
    return bin_means[..., np.maximum(np.arange(NUM_BINS), first_filled_bin)]


def _radial_power(spectrum: Array, shape: Size) -> Array:
    """Return the radial power spectrum, shaped (..., bin)."""
    return _radial_cross_power(spectrum, spectrum, shape)


def _band_pass_images(image: Array) -> Array:
    """Split a tile into one band-pass image per bin, shaped (NUM_BINS, Y, X).

    The DCT mirrors the tile. With a periodic transform, the tile's own border would be its sharpest edge.
    """
    from scipy import fft

    return fft.idctn(_dct_bin_weights(spatial_size(image)) * fft.dctn(image), axes=(1, 2))


def _spectrum_features(image_power: Array, noise_power: Array) -> dict[str, Array]:
    """Describe the radial power spectra. A sharp natural scene has about the same gradient power in every bin."""
    log_gradient_power = np.log(image_power * BIN_FREQUENCIES**2)
    return {
        "frequency": np.log(BIN_FREQUENCIES),
        "gradient_power": log_gradient_power - log_gradient_power[_REFERENCE_BINS].mean(),
        "noise_to_total": np.log(noise_power / image_power),
    }


def _distribution_features(bands: Array) -> dict[str, Array]:
    """Describe the histogram of each band: sparse for edges and points, and Gaussian for noise and texture."""
    rms = np.sqrt(np.mean(bands**2, axis=(1, 2))) + _EPSILON
    standardized = (bands / rms[:, None, None])[:, ::2, ::2].reshape(NUM_BINS, -1)
    sorted_amplitudes = np.sort(np.abs(standardized), axis=1) + 0.01
    num_pixels = sorted_amplitudes.shape[1]
    return {
        "typical_amplitude": np.log(sorted_amplitudes[:, int(_TYPICAL_QUANTILE * num_pixels)]),
        "peak_amplitude": np.log(sorted_amplitudes[:, int(_PEAK_QUANTILE * num_pixels)]),
        "skewness": np.arcsinh(np.mean(standardized**2 * standardized, axis=1)),
    }


def _edge_response(image: Array, bands: Array, sigma: float) -> Array:
    """Measure each band's slope across the strongest edges, which for ideal step edges is proportional to the MTF."""
    height, width = shape = spatial_size(image)
    gradient_y, gradient_x = gradients(gaussian_blur(image, sigma))
    magnitude = np.hypot(gradient_y, gradient_x) + np.float32(_EPSILON)
    is_ridge = magnitude >= cv2.blur(magnitude, (3, 3))
    edge_strength = magnitude * tukey_window(shape) * is_ridge
    num_edge_pixels = max(int(_EDGE_PIXEL_FRACTION * image.size), _MIN_EDGE_PIXELS)
    strongest = np.argpartition(-edge_strength.ravel(), num_edge_pixels)[:num_edge_pixels]
    y, x = np.unravel_index(strongest, shape)

    # Project each band's central differences onto the edge normal.
    slopes = (bands[:, (y + 1) % height, x] - bands[:, (y - 1) % height, x]) * gradient_y[y, x]
    slopes += (bands[:, y, (x + 1) % width] - bands[:, y, (x - 1) % width]) * gradient_x[y, x]
    mean_slope = np.mean(slopes / magnitude[y, x], axis=1)
    # A sharp step contributes in proportion to the width of a bin, which grows as the root of the frequency.
    return _compress_response(mean_slope / BIN_FREQUENCIES**0.5)


def _point_response(image: Array, bands: Array) -> Array:
    """Measure each band's value at the brightest peaks, which for point sources is proportional to the MTF."""
    difference_of_gaussians = (gaussian_blur(image, 1) - gaussian_blur(image, 3)) * tukey_window(spatial_size(image))
    is_peak = difference_of_gaussians >= cv2.dilate(difference_of_gaussians, np.ones((5, 5), np.uint8))
    peak_weights = np.maximum(difference_of_gaussians * is_peak, 0) ** 3
    # A sharp point contributes in proportion to the area of a bin's annulus.
    return _compress_response(np.tensordot(bands, peak_weights, 2) / BIN_FREQUENCIES**1.5)


def _compress_response(response: Array) -> Array:
    """Normalize a signed response to the reference bins, on a scale that is logarithmic down to 1/30 of them."""
    return np.arcsinh(30 * response / (np.abs(response[_REFERENCE_BINS]).mean() + _EPSILON**2))


class _RingingStatistics(NamedTuple):
    """Statistics that change when an image rings, with one value for each image of a stack."""

    minimum: Array
    maximum: Array
    #: From the minimum up to the dark level. It is small for a flat background, and grows with dark rings.
    dark_spread: Array
    total_variation: Array


def _ringing_statistics(images: Array) -> _RingingStatistics:
    sorted_values = np.sort(images.reshape(len(images), -1), axis=1)
    ranks = (np.array(_LEVEL_QUANTILES) * sorted_values.shape[1]).astype(int)
    minimum, dark_level, maximum = sorted_values[:, ranks].T
    gradient_y = np.diff(images, axis=1)[:, :, 1:]
    gradient_x = np.diff(images, axis=2)[:, 1:]
    total_variation = np.hypot(gradient_y, gradient_x).mean(axis=(1, 2))
    return _RingingStatistics(minimum, maximum, dark_level - minimum, total_variation + _EPSILON)


def _sharpening_features(denoised_bands: Array) -> dict[str, Array]:
    """Describe what an unsharp mask would do that boosts each bin and all higher ones.

    Sharpening up to the true blur steepens edges, and sharpening beyond it makes them ring.
    """
    high_passes = np.cumsum(denoised_bands[::-1, ::2, ::2], axis=0, dtype=np.float32)[::-1]
    # The first high-pass image has all bins, and so is the tile itself.
    before = _ringing_statistics(high_passes[:1])
    value_range = before.maximum - before.minimum + _EPSILON

    features = {}
    for label, amount in _SHARPENING_AMOUNTS.items():
        after = _ringing_statistics(high_passes[0] + amount * high_passes)
        variation_gain = np.abs(after.total_variation / before.total_variation - 1)
        features[f"{label}_undershoot"] = np.arcsinh(50 * (after.minimum - before.minimum) / value_range)
        features[f"{label}_overshoot"] = np.arcsinh(50 * (after.maximum - before.maximum) / value_range)
        features[f"{label}_dark_spread"] = np.log(after.dark_spread / value_range + 0.003)
        features[f"{label}_variation_gain"] = np.log(variation_gain + 0.01)
    return features


def _frame_features(frames: FrameTiles, fused_power: Array, scale: float) -> dict[str, Array]:
    """Compare the spectra of single frames with that of their mean. `scale` is the factor applied to the fused tile."""
    shape = spatial_size(frames.registered[0])
    num_frames = len(frames.registered)
    registered_spectra = _prewhitened_spectrum(frames.registered * scale)
    mean_spectrum = registered_spectra.mean(axis=0)
    mean_power = _radial_power(mean_spectrum, shape) + _EPSILON

    # The frames as recorded, whose noise is still white.
    frame_powers = _radial_power(_prewhitened_spectrum(frames.unwarped * scale), shape)
    frame_power = frame_powers.mean(axis=0) + _EPSILON
    white_noise_power = frame_power[BIN_FREQUENCIES > _MIN_NOISE_ONLY_FREQUENCY].mean()

    # What varies between registered frames is speckle, plus noise that the cubic resampling has filtered.
    residual_powers = _radial_power(registered_spectra - mean_spectrum, shape)
    residual_power = residual_powers.mean(axis=0) * num_frames / (num_frames - 1) + _EPSILON
    resampled_noise_power = white_noise_power * cubic_interpolation_mtf(BIN_FREQUENCIES) ** 2
    speckle_power = np.maximum(residual_power - resampled_noise_power, _MIN_SPECKLE_FRACTION * residual_power)

    # Each frame's contrast is measured against the mean of the others, so that its own noise adds none.
    leave_one_out_spectra = (num_frames * mean_spectrum - registered_spectra) / (num_frames - 1)
    contrasts = _radial_cross_power(registered_spectra, leave_one_out_spectra, shape) / mean_power
    contrasts -= contrasts.mean(axis=0)
    sharpness = contrasts[:, _SHARPNESS_BINS].mean(axis=1) - contrasts[:, _BASELINE_BINS].mean(axis=1)
    sharpness /= sharpness.std() + _EPSILON

    return {
        "mean_to_fused": np.log(mean_power / fused_power),
        "residual_to_mean": np.log(residual_power / mean_power),
        "speckle_to_mean": np.log(speckle_power / mean_power),
        "frame_to_noise": np.log(frame_power / white_noise_power),
        # The inverse of the spectral ratio, with the noise and without it.
        "frame_to_mean": np.log(frame_power / mean_power),
        "denoised_frame_to_mean": np.arcsinh(10 * (frame_power - white_noise_power) / mean_power),
        # The slopes of regressions on the standardized sharpness, over the frames.
        "contrast_vs_sharpness": np.arcsinh(30 * sharpness @ contrasts / num_frames),
        "power_vs_sharpness": np.arcsinh(30 * sharpness @ frame_powers / num_frames / frame_power),
        "contrast_scatter": np.log(contrasts.std(axis=0) + 0.003),
        "num_frames": np.full(NUM_BINS, np.log(num_frames)),
        "kept_fraction": np.full(NUM_BINS, frames.kept_fraction),
    }
