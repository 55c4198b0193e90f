"""Blind deconvolution of a single image with the priors of Shan, Jia and Agarwala [1]_.

`estimate_psf` finds the point-spread function (PSF), and `restore_latent_image` deconvolves with it. Only the second
uses the paper's priors: minimizing over both image and PSF with them drifts to the delta function, so the PSF is fitted
against an L0-regularized latent image instead. It is a mixture of centred Gaussians, as suits the mean of many short
exposures. A fit of each pixel is speckled, and the gaps in its MTF ring as ghost lines beside edges. Images are
(Y, X), scaled to 0 to 1.

References
----------
.. [1] Q. Shan, J. Jia and A. Agarwala, "High-quality motion deblurring from a single image", ACM Transactions on
       Graphics 27(3) (2008).
"""

from collections.abc import Callable
from itertools import combinations_with_replacement

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..images import Array
from ..spectra import (
    forward_differences,
    forward_differences_adjoint,
    pad_periodic,
    psf_to_otf,
    squared_gradient_response,
)
from .l0_gradient import deconvolve_l0

# The priors' constants are for intensities from 0 to this.
_INTENSITY_RANGE = 255
# Images are padded against wrap-around by the size of the PSF, plus this.
_EXTRA_MARGIN_PIXELS = 8

# The global prior: the negative log-density of a gradient is linear up to the knee, and quadratic beyond it.
_PRIOR_SLOPE = 2.7
_PRIOR_KNEE = 1.852
_PRIOR_CURVATURE = 6.1e-4
_PRIOR_OFFSET = 5.0
# Its weight grows with the noise variance. The minimum allows for errors of the PSF in a clean image.
_PRIOR_WEIGHT_PER_VARIANCE = 0.25
_MIN_PRIOR_WEIGHT = 0.1
# The local prior suppresses ringing: where the blurred image's local standard deviation is below this, the latent
# image's gradients are pulled towards the blurred image's.
_MAX_SMOOTH_STD = 2.0
_LOCAL_PRIOR_WEIGHT = 0.05
# The noise model penalizes the residual's gradients too, with this weight relative to the residual itself.
_RESIDUAL_GRADIENT_WEIGHT = 0.5
# The coupling weight of the half-quadratic splitting starts here for a clean image, and doubles in each iteration.
_INITIAL_COUPLING = 0.02
_NUM_RESTORATION_ITER = 8

_NUM_PSF_ITER = 10
# The Gaussians of the PSF have this many widths along each axis, and this many orientations.
_NUM_WIDTHS = 6
_NUM_ORIENTATIONS = 4
# The narrowest is nearly the delta function. The PSF's support spans this many standard deviations of the widest.
_MIN_SIGMA_PIXELS = 0.3
_MIN_SUPPORT_SIGMAS = 4
# An L0 edge is a step between two pixels, but a pixel's area spreads even a perfect edge with a variance of 1/6 pixel
# squared. This kernel gives the latent image that spread, which would otherwise count as blur in a sharp image.
_PIXEL_APERTURE = np.array([1, 10, 1], np.float32) / 12
# The Tikhonov regularization of the PSF: a fraction of the normal matrix's diagonal, plus a floor for a blank image.
_RELATIVE_RIDGE = 1e-3
_MIN_RIDGE = 1e-9
# A fitted PSF with a lower sum has found no edges, and is replaced by the delta function.
_MIN_PSF_SUM = 1e-4


def gradient_penalty(gradient: Array) -> Array:
    """Return the global prior's negative log-density for each gradient component, on a scale of 0 to 255."""
    linear = _PRIOR_SLOPE * np.abs(gradient)
    quadratic = _PRIOR_CURVATURE * gradient**2 + _PRIOR_OFFSET
    return np.where(np.abs(gradient) <= _PRIOR_KNEE, linear, quadratic)


def shrink_gradient(target: Array, weight: Array | float) -> Array:
    """Minimize ``gradient_penalty(x) + weight * (x - target)**2`` elementwise: the penalty's proximal operator.

    The penalty is not convex, so each of its two pieces is minimized in closed form and the lower minimum is taken.
    """
    magnitude = np.abs(target)
    linear_minimizer = np.clip(magnitude - _PRIOR_SLOPE / (2 * weight), 0, _PRIOR_KNEE)
    quadratic_minimizer = np.maximum(magnitude * weight / (weight + _PRIOR_CURVATURE), _PRIOR_KNEE)

    def cost(candidate: Array) -> Array:
        return gradient_penalty(candidate) + weight * (candidate - magnitude) ** 2

    is_linear = cost(linear_minimizer) <= cost(quadratic_minimizer)
    return np.copysign(np.where(is_linear, linear_minimizer, quadratic_minimizer), target)


def restore_latent_image(
    image: Array, psf: Array, noise_sigma: float = 0.0, on_step: Callable[[], object] = lambda: None
) -> Array:
    """Deconvolve an image under Shan et al.'s global and local gradient priors, by half-quadratic splitting.

    Parameters
    ----------
    image : (Y, X) array
        The blurred image, scaled to 0 to 1.
    psf : 2-D array
        The PSF, with its origin at ``psf.shape // 2`` and a sum of 1.
    noise_sigma : float, optional
        The standard deviation of the image's noise, on the same scale.
    on_step : callable, optional
        Called before each iteration.

    Returns
    -------
    (Y, X) array
        The latent (sharp) image.
    """
    from scipy import fft

    blurred = pad_periodic(image * _INTENSITY_RANGE, max(psf.shape) + _EXTRA_MARGIN_PIXELS)
    shape = (blurred.shape[0], blurred.shape[1])
    otf = psf_to_otf(psf, shape)
    laplacian = squared_gradient_response(shape)
    noise_precision = 1 + _RESIDUAL_GRADIENT_WEIGHT * laplacian
    data_rhs = fft.rfft2(blurred) * otf.conj() * noise_precision
    data_precision = np.abs(otf) ** 2 * noise_precision

    local_variance = cv2.blur(blurred**2, psf.shape) - cv2.blur(blurred, psf.shape) ** 2
    local_weight = (local_variance < _MAX_SMOOTH_STD**2) * np.float32(_LOCAL_PRIOR_WEIGHT)
    blurred_gradients = forward_differences(blurred)
    global_weight = max(_PRIOR_WEIGHT_PER_VARIANCE * (noise_sigma * _INTENSITY_RANGE) ** 2, _MIN_PRIOR_WEIGHT)

    def solve_for_image(auxiliary_gradients: list[Array], coupling: float) -> Array:
        """Find the image that best fits both the data and the auxiliary gradients."""
        rhs = data_rhs + coupling * fft.rfft2(forward_differences_adjoint(*auxiliary_gradients))
        return fft.irfft2(rhs / (data_precision + coupling * laplacian), shape)

    # The prior keeps large gradients, so the first iteration must not amplify the noise into such.
    initial_coupling = _INITIAL_COUPLING * (global_weight / _MIN_PRIOR_WEIGHT) ** 0.5
    latent = blurred
    for iteration in range(_NUM_RESTORATION_ITER):
        on_step()
        coupling = initial_coupling * 2**iteration
        auxiliary_gradients = _shrink_gradients(latent, blurred_gradients, global_weight, local_weight, coupling)
        latent = solve_for_image(auxiliary_gradients, coupling)
    return latent[: image.shape[0], : image.shape[1]] / _INTENSITY_RANGE


def _shrink_gradients(
    latent: Array, blurred_gradients: tuple[Array, Array], global_weight: float, local_weight: Array, coupling: float
) -> list[Array]:
    """Find the auxiliary gradients along y and x that best fit both priors and the latent image's gradients."""
    auxiliary = []
    for latent_gradient, blurred_gradient in zip(forward_differences(latent), blurred_gradients, strict=True):
        target = (coupling * latent_gradient + local_weight * blurred_gradient) / (coupling + local_weight)
        auxiliary.append(shrink_gradient(target, (coupling + local_weight) / global_weight))
    return auxiliary


def estimate_psf(image: Array, psf_size: int, on_step: Callable[[], object] = lambda: None) -> Array:
    """Estimate the PSF by alternating between an L0-regularized latent image and a least-squares fit to its edges.

    Parameters
    ----------
    image : (Y, X) array
        The blurred image, scaled to 0 to 1.
    psf_size : int
        The side of the PSF's support in pixels, which must be odd.
    on_step : callable, optional
        Called before each iteration.

    Returns
    -------
    (psf_size, psf_size) float32 array
        A point-symmetric, non-negative PSF with a sum of 1.
    """
    from scipy import fft

    blurred = pad_periodic(image, psf_size + _EXTRA_MARGIN_PIXELS)
    shape = (blurred.shape[0], blurred.shape[1])
    spectrum = fft.rfft2(blurred)
    aperture = psf_to_otf(np.outer(_PIXEL_APERTURE, _PIXEL_APERTURE), shape)
    basis = _gaussian_basis(psf_size)
    # The iteration widens a PSF that is too narrow much faster than it narrows one that is too wide.
    psf = delta = np.pad(np.ones((1, 1), np.float32), psf_size // 2)
    for _ in range(_NUM_PSF_ITER):
        on_step()
        latent = fft.irfft2(aperture * deconvolve_l0(spectrum, aperture * psf_to_otf(psf, shape), shape), shape)
        kernel = _fit_psf(latent, blurred, basis)
        if kernel.sum() < _MIN_PSF_SUM:
            return delta
        psf = (kernel / kernel.sum()).astype(np.float32)
    return psf


def _gaussian_basis(psf_size: int) -> Array:
    """Return (N, psf_size, psf_size) centred, elliptical Gaussians, each with a sum of 1."""
    y, x = np.indices((psf_size, psf_size)) - psf_size // 2
    sigmas = np.geomspace(_MIN_SIGMA_PIXELS, psf_size / _MIN_SUPPORT_SIGMAS, _NUM_WIDTHS)
    angles = np.arange(_NUM_ORIENTATIONS) * np.pi / _NUM_ORIENTATIONS
    gaussians = []
    for minor, major in combinations_with_replacement(sigmas, 2):
        for angle in angles[:1] if minor == major else angles:
            along = x * np.cos(angle) + y * np.sin(angle)
            across = y * np.cos(angle) - x * np.sin(angle)
            gaussian = np.exp(-((along / major) ** 2 + (across / minor) ** 2) / 2)
            gaussians.append(gaussian / gaussian.sum())
    return np.array(gaussians)


def _fit_psf(latent: Array, blurred: Array, basis: Array) -> Array:
    """Fit the non-negative mixture of `basis` that best maps the latent image's gradients to the blurred image's."""
    from scipy import fft, optimize

    psf_size = basis.shape[-1]
    latent_spectrum = fft.rfft2(latent.astype(float))
    matched_filter = latent_spectrum.conj() * squared_gradient_response(latent.shape[:2])

    def gradient_correlation(spectrum: Array, max_lag: int) -> Array:
        """Cross-correlate the latent image's gradients with another image's, with zero lag at the centre."""
        correlation = fft.irfft2(matched_filter * spectrum, latent.shape)
        centred = np.roll(correlation, (max_lag, max_lag), (0, 1))
        return centred[: 2 * max_lag + 1, : 2 * max_lag + 1]

    # The normal matrix is block Toeplitz: each entry is the autocorrelation at the lag between two PSF pixels.
    num_unknowns = psf_size**2
    autocorrelation = gradient_correlation(latent_spectrum, psf_size - 1)
    normal_matrix = sliding_window_view(autocorrelation, (psf_size, psf_size))[::-1, ::-1]
    normal_matrix = normal_matrix.reshape(num_unknowns, num_unknowns)
    rhs = gradient_correlation(fft.rfft2(blurred), psf_size // 2).ravel()

    # The Cholesky factor turns the normal equations back into a least-squares problem.
    ridge = _RELATIVE_RIDGE * normal_matrix[0, 0] + _MIN_RIDGE
    cholesky = np.linalg.cholesky(normal_matrix + ridge * np.eye(num_unknowns))
    design = cholesky.T @ basis.reshape(len(basis), num_unknowns).T
    # The basis is linearly dependent, which this solver tolerates.
    fit = optimize.lsq_linear(design, np.linalg.solve(cholesky, rhs), bounds=(0, np.inf), method="bvls")
    return np.tensordot(np.maximum(fit.x, 0), basis, 1)
