"""Deconvolution with an L0 penalty on the gradients, by half-quadratic splitting.

This is the L0 gradient minimization of Xu et al. [1]_, with a blur in the data term. The result is piecewise constant
and keeps only strong edges, which is what blind deconvolution needs to fit a point-spread function against.

References
----------
.. [1] L. Xu, C. Lu, Y. Xu and J. Jia, "Image Smoothing via L0 Gradient Minimization", ACM Transactions on Graphics
       30(6), 174 (2011). :DOI:`10.1145/2024156.2024208`
"""

import numpy as np

from ..images import Array, Size
from ..spectra import forward_differences, forward_differences_adjoint, squared_gradient_response

# The cost of each pixel with a nonzero gradient (lambda in the paper), for intensities from 0 to 1. With much less,
# the noise of a faint stack survives as edges. With much more, too few edges do. Either narrows the fitted PSF.
_L0_WEIGHT = 0.005
# The coupling weight of the splitting (beta) grows by this factor in each iteration, until it reaches the maximum.
_COUPLING_GROWTH = 3
_MAX_COUPLING = 100


def deconvolve_l0(spectrum: Array, otf: Array, shape: Size) -> Array:
    """Find an image with few nonzero gradients that, once blurred, matches the observed one.

    Parameters
    ----------
    spectrum : (Y, X // 2 + 1) complex array
        The ``rfft2`` of the blurred image, which is periodic and scaled to about 0 to 1.
    otf : (Y, X // 2 + 1) complex array
        The optical transfer function.
    shape : tuple of int
        The image's shape, (Y, X).

    Returns
    -------
    (Y, X // 2 + 1) complex array
        The ``rfft2`` of the latent image.
    """
    from scipy import fft

    data_rhs = otf.conj() * spectrum
    otf_power = np.abs(otf) ** 2
    laplacian = squared_gradient_response(shape)
    latent_spectrum = spectrum
    coupling = 2 * _L0_WEIGHT
    while coupling < _MAX_COUPLING:
        # Hard-threshold the gradients, then solve for the image that fits both them and the data.
        gradient_y, gradient_x = forward_differences(fft.irfft2(latent_spectrum, shape))
        is_edge = gradient_y**2 + gradient_x**2 > _L0_WEIGHT / coupling
        edge_rhs = fft.rfft2(forward_differences_adjoint(gradient_y * is_edge, gradient_x * is_edge))
        latent_spectrum = (data_rhs + coupling * edge_rhs) / (otf_power + coupling * laplacian)
        coupling *= _COUPLING_GROWTH
    return latent_spectrum
