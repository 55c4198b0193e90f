"""Blur from edges: guess a picture made of steps, see what blur turns it into ours, and repeat."""

from collections.abc import Callable

import numpy as np

from .images import Array
from .spectra import difference_power, differences, differences_adjoint, made_periodic, radial_frequency, ring_means

_COST_OF_AN_EDGE = 0.003


def step_picture(spectrum: Array, transfer: Array, size: tuple[int, ...], cost: float = _COST_OF_AN_EDGE) -> Array:
    """The spectrum of the picture with few nonzero gradients that blurs to `spectrum` (Xu et al. 2011)."""
    from scipy import fft

    data, fidelity, smoothness = transfer.conj() * spectrum, np.abs(transfer) ** 2, difference_power(size[:2])
    latent, penalty = spectrum, 2 * cost
    while penalty < 100:
        down, across = differences(fft.irfft2(latent, size))
        is_edge = down**2 + across**2 > cost / penalty
        edges = fft.rfft2(differences_adjoint(down * is_edge, across * is_edge))
        latent = (data + penalty * edges) / (fidelity + penalty * smoothness)
        penalty *= 3
    return latent


def edge_width(picture: Array, known: Callable[[Array], Array]) -> float:
    """The sigma of the Gaussian that, on top of the `known` transfer function, explains the picture's edges."""
    from scipy import fft

    padded = made_periodic(picture, 12)
    spectrum, frequency = fft.rfft2(padded), radial_frequency(padded.shape[:2])
    weighted, widths = difference_power(padded.shape[:2]), np.linspace(0, 6, 301)[:, None]
    width = 1.0
    for _ in range(12):
        transfer = known(frequency) * np.exp(-2 * (np.pi * width * frequency) ** 2)
        latent = step_picture(spectrum, transfer.astype(np.float32), padded.shape)
        rings, own = ring_means(weighted * np.abs(latent) ** 2 * frequency, frequency, 64)
        _, shared = ring_means(weighted * (spectrum * latent.conj()).real * frequency, frequency, 64)
        # A picture without a single strong edge says nothing.
        if np.sum(own) < 1e-3 * np.sum(ring_means(weighted * np.abs(spectrum) ** 2 * frequency, frequency, 64)[1]):
            return 0.0
        trials = known(rings) * np.exp(-2 * (np.pi * widths * rings) ** 2)
        before, width = width, float(widths[np.argmin((trials**2 * own - 2 * trials * shared).sum(axis=1)), 0])
        if abs(width - before) < 0.03:
            break
    return width
