"""A picture made of steps, against which blind deconvolution finds its kernel."""

import numpy as np

from ..images import Array, Size
from ..spectra import difference_power, differences, differences_adjoint

_COST_OF_AN_EDGE = 0.003


def step_picture(spectrum: Array, transfer: Array, size: Size) -> Array:
    """The spectrum of the picture with few nonzero gradients that blurs to `spectrum` (Xu et al. 2011)."""
    from scipy import fft

    data, fidelity, smoothness = transfer.conj() * spectrum, np.abs(transfer) ** 2, difference_power(size)
    latent, penalty = spectrum, 2 * _COST_OF_AN_EDGE
    while penalty < 100:
        down, across = differences(fft.irfft2(latent, size))
        is_edge = down**2 + across**2 > _COST_OF_AN_EDGE / penalty
        edges = fft.rfft2(differences_adjoint(down * is_edge, across * is_edge))
        latent = (data + penalty * edges) / (fidelity + penalty * smoothness)
        penalty *= 3
    return latent
