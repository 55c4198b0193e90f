"""Fourier-domain tools: frequency grids, windowing, periodic padding, finite differences and transfer functions.

Spectra have the layout of ``rfft2``: an image of size (Y, X) has (Y, X // 2 + 1) coefficients.
"""

from functools import lru_cache

import cv2
import numpy as np

from .images import Array, Size

# The cosine and sine of 22.5 degrees, the direction midway between an axis and a diagonal.
_MIDWAY_COSINE, _MIDWAY_SINE = 0.92, 0.38


def radial_frequency(size: Size) -> Array:
    """Return the spatial frequency, in cycles per pixel, of each ``rfft2`` coefficient of an image of this size."""
    frequency_y = np.fft.fftfreq(size[0]).astype(np.float32)
    frequency_x = np.fft.rfftfreq(size[1]).astype(np.float32)
    return np.hypot(frequency_y[:, None], frequency_x)


def radial_average(values: Array, frequency: Array, rings_per_cycle: int) -> tuple[Array, Array]:
    """Average a spectrum over rings of constant spatial frequency.

    Parameters
    ----------
    values : ndarray
        A real value for each Fourier coefficient.
    frequency : ndarray
        Each coefficient's frequency in cycles per pixel, from `radial_frequency`.
    rings_per_cycle : int
        The inverse of a ring's width in cycles per pixel.

    Returns
    -------
    ring_frequency, ring_mean : (R,) ndarray
        The mean of `frequency` and of `values` in each ring. Empty rings are left out.
    """
    ring_index = (frequency * rings_per_cycle).astype(int).ravel()
    counts = np.bincount(ring_index)
    occupied = counts > 0
    ring_frequency = np.bincount(ring_index, frequency.ravel())[occupied] / counts[occupied]
    ring_mean = np.bincount(ring_index, values.ravel())[occupied] / counts[occupied]
    return ring_frequency, ring_mean


def forward_differences(image: Array) -> tuple[Array, Array]:
    """Return the forward differences along y and x, the last two axes, with periodic boundaries."""
    return np.roll(image, -1, -2) - image, np.roll(image, -1, -1) - image


def forward_differences_adjoint(along_y: Array, along_x: Array) -> Array:
    """Apply the adjoint of `forward_differences`, which is the negative divergence by backward differences."""
    total = np.roll(along_x, 1, -1)
    total -= along_x
    total -= along_y
    # Adds `along_y` rolled down by one row, without a temporary array.
    total[..., 1:, :] += along_y[..., :-1, :]
    total[..., 0, :] += along_y[..., -1, :]
    return total


def squared_gradient_response(size: Size) -> Array:
    """Return ``|Dy|**2 + |Dx|**2`` at each ``rfft2`` coefficient, where D is the response of `forward_differences`.

    These are the eigenvalues of the negative periodic Laplacian.
    """
    response_y = 4 * np.sin(np.pi * np.fft.fftfreq(size[0])) ** 2
    response_x = 4 * np.sin(np.pi * np.fft.rfftfreq(size[1])) ** 2
    return response_y.astype(np.float32)[:, None] + response_x.astype(np.float32)


@lru_cache(maxsize=4)
def tukey_window(size: Size, alpha: float = 0.3) -> Array:
    """Return a separable Tukey (tapered cosine) window.

    Parameters
    ----------
    size : tuple of int
        The window's (height, width).
    alpha : float, optional
        The fraction of each axis that is tapered, half at either end. 1 gives a Hann window.

    Returns
    -------
    (Y, X) ndarray of float32
        The window. It is cached, and must not be modified.
    """
    profiles = []
    for extent in size:
        edge_distance = np.minimum(np.arange(extent) + 0.5, extent - 0.5 - np.arange(extent))
        ramp = np.minimum(edge_distance / (alpha * extent / 2), 1)
        profiles.append(np.sin(np.pi / 2 * ramp) ** 2)
    return np.outer(*profiles).astype(np.float32)


def windowed_rfft2(image: Array) -> Array:
    """Return ``rfft2`` over the last two axes, after removing the mean and applying a Tukey window.

    It is normalized so that the mean power of white noise equals its variance.
    """
    from scipy import fft

    window = tukey_window(image.shape[-2:])
    weighted_mean = (image * window).sum(axis=(-2, -1), keepdims=True) / window.sum()
    return fft.rfft2((image - weighted_mean) * (window / np.sqrt(np.sum(window**2))))


def pad_periodic(image: Array, margin: int) -> Array:
    """Pad an image so that it wraps around smoothly, which keeps FFT deconvolution from ringing at the borders.

    In the padding, the mirror images of two opposite borders cross-fade into each other.

    Parameters
    ----------
    image : (..., Y, X) ndarray
        The image.
    margin : int
        The least padding for each border, in pixels. More is added to reach a size at which the FFT is fast.

    Returns
    -------
    ndarray
        The padded array, with `image` in its top left corner.
    """
    for axis in (-2, -1):
        extent = image.shape[axis]
        pad_width = cv2.getOptimalDFTSize(extent + 2 * margin) - extent
        # The padding may be wider than the image, so the reflection repeats.
        steps = np.arange(pad_width) % (2 * extent)
        reflected = np.minimum(steps, 2 * extent - 1 - steps)
        from_end = image.take(extent - 1 - reflected, axis)
        from_start = image.take(reflected[::-1], axis)
        # The cross-fade takes the middle half of the padding.
        ramp = np.clip(np.linspace(-0.5, 1.5, pad_width, dtype=np.float32), 0, 1)
        fade = np.sin(np.pi / 2 * ramp) ** 2
        if axis == -2:
            fade = fade[:, None]
        image = np.concatenate([image, from_end + (from_start - from_end) * fade], axis)
    return image


def upsample_dct(image: Array, size: Size) -> Array:
    """Upsample a smooth (Y, X[, C]) image to `size` by zero-padding its discrete cosine transform.

    Cubic interpolation would leave faint steps in a smooth slope, which deconvolution makes visible.
    """
    from scipy import fft

    mean = image.mean(axis=(0, 1))
    coefficients = fft.dctn(image - mean, axes=(0, 1), norm="forward")
    return mean + fft.idctn(coefficients, s=size, axes=(0, 1), norm="forward")


def psf_to_otf(psf: Array, size: Size) -> Array:
    """Convert a point spread function to its optical transfer function.

    Parameters
    ----------
    psf : 2-D ndarray
        The PSF, with its origin at ``shape // 2``. It wraps around if it is larger than `size`.
    size : tuple of int
        The (height, width) of the images to which the OTF applies.

    Returns
    -------
    (Y, X // 2 + 1) ndarray of complex64
        The OTF.
    """
    from scipy import fft

    height, width = psf.shape
    rows = (np.arange(height) - height // 2) % size[0]
    columns = (np.arange(width) - width // 2) % size[1]
    wrapped = np.zeros(size, np.float32)
    np.add.at(wrapped, np.ix_(rows, columns), psf)
    return fft.rfft2(wrapped)


def cubic_interpolation_mtf(frequency: Array) -> Array:
    """Return the MTF of OpenCV's bicubic interpolation, averaged over all subpixel shifts.

    It amplifies the middle frequencies by about 5 %.

    Parameters
    ----------
    frequency : ndarray
        Radial frequencies in cycles per pixel.

    Returns
    -------
    ndarray
        The MTF at each, in the direction midway between an axis and a diagonal.
    """
    # One half of Keys' cubic convolution kernel with a = -0.75, at the midpoints of 40 intervals.
    x = np.linspace(0, 2, 41)[1:] - 0.025
    kernel = np.where(x <= 1, 1.25 * x**3 - 2.25 * x**2 + 1, -0.75 * (x**3 - 5 * x**2 + 8 * x - 4))
    # The kernel is even, so its Fourier transform is a cosine transform.
    table_frequency = np.linspace(0, 1, 101)
    table_mtf = np.cos(2 * np.pi * table_frequency[:, None] * x) @ kernel / kernel.sum()
    mtf_x = np.interp(frequency * _MIDWAY_COSINE, table_frequency, table_mtf)
    mtf_y = np.interp(frequency * _MIDWAY_SINE, table_frequency, table_mtf)
    return mtf_x * mtf_y
