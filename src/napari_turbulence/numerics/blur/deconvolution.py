"""Non-blind deconvolution with a measured noise spectrum: a Wiener filter, refined by total variation.

The image model is ``observed = psf * scene + noise``, with stationary Gaussian noise of power spectrum N. With H the
optical transfer function (OTF), Y the observed spectrum and D the response of the finite-difference gradient, the
Wiener estimate is::

    X = (conj(H) Y / N) / (|H|^2 / N + |D|^2 / gradient_variance)

The last term is a Gaussian prior on the scene's gradients, which amounts to a 1 / f^2 scene power spectrum. N and the
gradient variance are measured on the image, so there is no regularization weight to choose.

That estimate starts a minimization of the same data term, with half of the Gaussian prior, plus Huber-smoothed total
variation; `total_variation` states that objective and solves it.
"""

from collections.abc import Callable

import numpy as np

from ...base.parallel import thread_count
from ..images import Array, resize_mask, spatial_size
from ..spectra import forward_differences, pad_periodic, squared_gradient_response
from .power_spectra import (
    MIN_NOISE_STD,
    OTFSampler,
    attenuate_noise_outliers,
    estimate_gradient_variance,
    estimate_noise_power,
    structure_mask,
)
from .sky import sky_lower_bound, suppress_sky_ringing
from .total_variation import minimize_total_variation

# Gradients that are too fine to pass the blur count in the prior at this fraction of their power. At full power they
# would let noise in.
_UNRESOLVED_GRADIENT_WEIGHT = 0.3
# Total variation barely suppresses noise on a steep slope, such as a planet's limb, so this fraction of the Wiener
# filter's Gaussian prior is kept beside it.
_GAUSSIAN_PRIOR_WEIGHT = 0.5


def deconvolve(
    image: Array,
    noise: Array,
    usable: Array,
    window: tuple[slice, slice],
    sample_otf: OTFSampler,
    margin: int,
    linear: bool = False,
    on_step: Callable[[int, int], object] = lambda done, total: None,
) -> Array:
    """Remove a known blur with a Wiener filter, followed by total-variation (TV) regularization.

    TV keeps limbs and stars from ringing. It couples the channels' edges, so that none gains a colour fringe. If much
    of the image is dark sky, the sky level is a lower bound on the result, and ringing in the sky is suppressed. Both
    also apply with `linear`.

    Parameters
    ----------
    image : (C, Y, X) float32 array
        The blurred image, scaled to about 0 to 1.
    noise : (C, y, x) array
        A noise sample: an array that is distributed like the noise in ``image[:, *window]``, and has that shape.
        Half the difference of the means of two halves of the frames is one.
    usable : 2-D bool array
        The pixels of the window that may enter the noise level and the TV weight. It is resized to the window.
    window : tuple of two slices
        The region in which the statistics of the noise and the scene are measured.
    sample_otf : callable
        Takes an image shape ``(Y, X)``, and returns the (Y, X // 2 + 1) OTF at its ``rfft2`` coefficients.
    margin : int
        Least padding on each side, in pixels, against wrap-around. It should exceed the radius of the PSF.
    linear : bool, optional
        Whether to leave out the TV step.
    on_step : callable, optional
        Called with ``(done, total)`` before each TV iteration.

    Returns
    -------
    (C, Y, X) array
        The deconvolved image.
    """
    from scipy import fft

    padded = pad_periodic(image, margin)
    padded_shape = (padded.shape[1], padded.shape[2])
    # All padding is appended, and wraps around to the other side.
    unpadded = np.s_[: image.shape[1], : image.shape[2]]
    otf = sample_otf(padded_shape)
    squared_gradient = squared_gradient_response(padded_shape)

    crop = image[:, *window]
    # Statistics are taken where there is texture, since empty sky would dilute them.
    structured = structure_mask(crop.mean(axis=0), resize_mask(usable, spatial_size(crop[0])))
    # Where an object moved, the noise sample holds its trace.
    noise = attenuate_noise_outliers(noise, crop.mean(axis=0), structured)
    # The variance is measured on the whole crop, and is attributed to its textured part.
    gradient_variance = estimate_gradient_variance(crop, sample_otf) / structured.mean()
    noise_precision = 1 / estimate_noise_power(crop, noise, structured, gradient_variance, sample_otf, padded_shape)

    # The normal equations are diagonal in the Fourier domain: (data_precision + prior_precision) X = rhs.
    workers = thread_count()
    rhs = fft.rfft2(padded, workers=workers) * (otf.conj() * noise_precision)
    data_precision = np.abs(otf) ** 2 * noise_precision
    prior_precision = squared_gradient / np.float32(gradient_variance)
    restored = fft.irfft2(rhs / (data_precision + prior_precision), padded_shape, workers=workers)

    lower_bound = sky_lower_bound(image, padded, noise)
    if not linear:
        mean_gradient = _mean_gradient_magnitude(restored[:, *unpadded][:, *window], structured)
        tv_weight = _total_variation_weight(mean_gradient, data_precision, prior_precision)
        quadratic_precision = np.add(data_precision, _GAUSSIAN_PRIOR_WEIGHT * prior_precision, out=data_precision)
        restored = minimize_total_variation(
            restored,
            rhs,
            precision=quadratic_precision,
            laplacian=squared_gradient,
            weight=tv_weight,
            mean_gradient=mean_gradient,  # The knee of the Huber penalty scales with it.
            lower_bound=lower_bound,
            on_step=on_step,
        )

    restored = restored[:, *unpadded]
    if lower_bound is None:
        return restored
    mtf_along_x = np.abs(otf[0])
    return suppress_sky_ringing(np.maximum(restored, lower_bound[:, *unpadded]), image, mtf_along_x, float(noise.std()))


def _mean_gradient_magnitude(image: Array, mask: Array) -> float:
    """Average the gradient magnitude of a (C, Y, X) image over a mask, taking the RMS over the channels."""
    gradient_y, gradient_x = forward_differences(image)
    magnitude = np.sqrt((gradient_y**2 + gradient_x**2).mean(axis=0))
    # The floor only keeps a flat image from causing a division by zero.
    return float(magnitude[mask].mean()) + MIN_NOISE_STD


def _total_variation_weight(mean_gradient: float, data_precision: Array, prior_precision: Array) -> float:
    """Choose the TV weight so that, at the mean gradient, the penalty is as steep as that of a Gaussian prior.

    `mean_gradient` is measured on the Wiener estimate, which has only the gradients that passed the blur. The wider
    the blur, the more of the scene's gradients are missing, so the Gaussian's variance is raised to allow for them.
    """
    resolved_fraction = float(np.mean(data_precision / (data_precision + prior_precision)))
    variance = mean_gradient**2 * (1 + _UNRESOLVED_GRADIENT_WEIGHT * (1 / resolved_fraction - 1))
    return mean_gradient / variance
