"""The noise power spectrum and the scene's gradient variance, which a Wiener filter needs, from periodograms.

The scene is modelled as having white gradients, so its power spectrum is ``gradient_variance / |D|^2``, where D is the
frequency response of the finite-difference gradient. Images are scaled to about 0 to 1, and frequencies are in cycles
per pixel.
"""

from collections.abc import Callable

import numpy as np

from ..filters import gaussian_blur
from ..images import TINY, Array, Size
from ..spectra import radial_average, radial_frequency, squared_gradient_response, windowed_rfft2

#: Takes an image shape (Y, X), and returns the optical transfer function (OTF) at its ``rfft2`` coefficients.
OTFSampler = Callable[[Size], Array]

#: The least noise that is assumed, as a fraction of the range. No stack is cleaner, and no blur is known better.
MIN_NOISE_STD = 5e-4

# A pixel has structure if its local band-pass contrast is at least this fraction of the mean.
_MIN_RELATIVE_CONTRAST = 0.25

# The typical noise level is this percentile of the local one: that of the quieter third of the scene.
_TYPICAL_NOISE_PERCENTILE = 35
# Noise and speckle reach this multiple of the typical level in parts of a still scene. Anything stronger is an outlier.
_MAX_NOISE_RATIO = 4.0
# Below this intensity, noise no longer falls with the signal.
_MIN_SHOT_NOISE_INTENSITY = 0.02

# The gradient variance is measured below this frequency, where the MTF (the OTF's modulus) is above this value.
_MAX_SIGNAL_FREQUENCY = 0.15
_MIN_SIGNAL_MTF = 0.2
# Frequencies below this many cycles per image are used whatever the MTF, so that a wide blur leaves some.
_ALWAYS_USED_CYCLES = 3
# The prior's gradient variance, as a fraction of the gradient power measured in that band.
_GRADIENT_VARIANCE_FRACTION = 0.25

_BINS_PER_CYCLE = 48
# Where the squared MTF is below this, practically none of the scene passes the blur.
_STOPBAND_POWER_GAIN = 0.003
# In that stopband, up to this multiple of the modelled signal power is still attributed to the scene.
_STOPBAND_SIGNAL_MARGIN = 4
# A bin's signal power cannot be told from its noise power to better than this fraction of the latter.
_MIN_POWER_SNR = 0.05
# The lookup table of noise power reaches 0.75 cycles per pixel, just beyond the corners of a spectrum.
_TABLE_LENGTH = 1024
_TABLE_ENTRIES_PER_CYCLE = 1364


def structure_mask(image: Array, usable: Array) -> Array:
    """Mask the usable pixels that are not empty sky or blank background, which would dilute the statistics.

    Parameters
    ----------
    image : (Y, X) array
    usable : (Y, X) bool array
        If no pixel is usable, all are taken to be.

    Returns
    -------
    (Y, X) bool array
    """
    contrast = gaussian_blur(np.abs(gaussian_blur(image, 1) - gaussian_blur(image, 3)), 6)
    if not usable.any():
        usable = np.ones_like(usable)
    return usable & (contrast >= _MIN_RELATIVE_CONTRAST * contrast[usable].mean())


def attenuate_noise_outliers(noise: Array, image: Array, structured: Array) -> Array:
    """Attenuate a noise sample wherever its local RMS is far above the typical level.

    The sample is the difference of two half stacks. Where an object moved, they differ by far more than noise, and
    that power would over-regularize the rest of the image.

    Parameters
    ----------
    noise : (C, Y, X) array
    image : (Y, X) array
        The intensity, from which shot noise is predicted.
    structured : (Y, X) bool array
        The pixels over which the typical level is taken.

    Returns
    -------
    (C, Y, X) array
    """
    local_rms = np.sqrt(gaussian_blur((noise**2).mean(axis=0), 2)) + TINY
    uniform_level = np.percentile(local_rms[structured], _TYPICAL_NOISE_PERCENTILE)
    # Shot noise grows with the root of the intensity, and the black sky beside a limb has none.
    shot_scale = np.sqrt(np.maximum(gaussian_blur(image, 2), _MIN_SHOT_NOISE_INTENSITY))
    shot_level = shot_scale * np.percentile((local_rms / shot_scale)[structured], _TYPICAL_NOISE_PERCENTILE)
    typical_level = np.maximum(uniform_level, shot_level)
    attenuation = np.minimum(_MAX_NOISE_RATIO * typical_level / local_rms, 1).astype(np.float32)
    return noise * attenuation**2


def estimate_gradient_variance(image: Array, sample_otf: OTFSampler) -> float:
    """Estimate the variance of the sharp scene's gradients, from low frequencies that blur and noise hardly affect.

    Parameters
    ----------
    image : (C, Y, X) array
        The blurred image.
    sample_otf : callable
        See `OTFSampler`.

    Returns
    -------
    float
        In squared intensity per squared pixel.
    """
    shape = (image.shape[1], image.shape[2])
    frequency = radial_frequency(shape)
    mtf = np.abs(sample_otf(shape))
    in_passband = (frequency < _MAX_SIGNAL_FREQUENCY) & (mtf > _MIN_SIGNAL_MTF)
    is_lowest = frequency < _ALWAYS_USED_CYCLES / min(shape)
    band = (frequency > 0) & (in_passband | is_lowest)
    gradient_power = _periodogram(image) * squared_gradient_response(shape) / np.maximum(mtf, _MIN_SIGNAL_MTF) ** 2
    return _GRADIENT_VARIANCE_FRACTION * float(gradient_power[band].mean()) + MIN_NOISE_STD**2


def estimate_noise_power(
    image: Array,
    noise: Array,
    structured: Array,
    gradient_variance: float,
    sample_otf: OTFSampler,
    output_shape: Size,
) -> Array:
    """Estimate the radial noise power spectrum that regularizes the deconvolution.

    Resampling and registration make the noise far from white. The sample's spectrum is raised in bins where the scene
    has less power than the model predicts, and in bins where the image has power that cannot have passed the blur.

    Parameters
    ----------
    image : (C, y, x) array
        A crop of the blurred image.
    noise : (C, y, x) array
        A sample that is distributed like the noise in `image`.
    structured : (y, x) bool array
        From `structure_mask`. Powers are normalized to its area.
    gradient_variance : float
        The variance of the sharp scene's gradients within `structured`.
    sample_otf : callable
        See `OTFSampler`.
    output_shape : tuple of int
        The shape (Y, X) of the image that will be deconvolved.

    Returns
    -------
    (Y, X // 2 + 1) float32 array
        The power at each ``rfft2`` coefficient, scaled so that white noise gives its variance.
    """
    shape = (image.shape[1], image.shape[2])
    frequency = radial_frequency(shape)
    power_gain = np.abs(sample_otf(shape)) ** 2
    laplacian = squared_gradient_response(shape)

    def radial_mean(power: Array) -> Array:
        return radial_average(power, frequency, _BINS_PER_CYCLE)[1]

    structured_fraction = structured.mean()
    image_power = _periodogram(image) / structured_fraction
    noise_power = _periodogram(noise) / structured_fraction
    masked_noise_power = _periodogram(noise * structured) / structured_fraction
    bin_frequencies, measured_noise = radial_average(masked_noise_power, frequency, _BINS_PER_CYCLE)

    # Power in the stopband is noise too, even if all frames share it, like a pixel grid or a codec's blocks.
    max_signal_power = _STOPBAND_SIGNAL_MARGIN * gradient_variance * power_gain / (laplacian + TINY)
    stopband_noise = radial_mean((image_power - max_signal_power) * (power_gain < _STOPBAND_POWER_GAIN))

    # Where the scene has less gradient power than the model, raising the noise by that factor gives the true SNR.
    modelled_signal = radial_mean(gradient_variance * power_gain)
    gradient_noise = radial_mean(noise_power * laplacian)
    observed_signal = np.maximum(radial_mean(image_power * laplacian) - gradient_noise, _MIN_POWER_SNR * gradient_noise)
    signal_deficit = np.maximum(modelled_signal / (observed_signal + TINY), 1)

    radial_power = np.maximum(measured_noise * signal_deficit, stopband_noise) + MIN_NOISE_STD**2
    return _expand_radial_profile(bin_frequencies, radial_power, output_shape)


def _periodogram(image: Array) -> Array:
    """Return the windowed power spectrum of a (C, Y, X) image, averaged over the channels."""
    return (np.abs(windowed_rfft2(image)) ** 2).mean(axis=0)


def _expand_radial_profile(frequencies: Array, profile: Array, shape: Size) -> Array:
    """Evaluate a radial profile on the ``rfft2`` grid, by a lookup table, which is far quicker than interpolation."""
    table_frequencies = np.arange(_TABLE_LENGTH) / _TABLE_ENTRIES_PER_CYCLE
    table = np.interp(table_frequencies, frequencies, profile).astype(np.float32)
    return table[(radial_frequency(shape) * _TABLE_ENTRIES_PER_CYCLE).astype(np.int16)]
