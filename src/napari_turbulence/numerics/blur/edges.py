"""Blur from edges: guess a picture made of steps, see what blur turns it into ours, and repeat."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..images import Array, Size
from ..spectra import difference_power, differences, differences_adjoint, made_periodic, radial_frequency, ring_means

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


def bell(frequency: Array, width: Any, tail: Any) -> Array:
    """The transfer function of a Gaussian of sigma `width` if `tail` is 2; smaller values give it a halo."""
    return np.exp(-((np.sqrt(2) * np.pi * width * frequency) ** tail))


def edge_blur(picture: Array, known: Callable[[Array], Array]) -> tuple[float, float]:
    """The width and tail of the `bell` that, on top of the `known` transfer function, explains the edges."""
    from scipy import fft

    padded = made_periodic(picture, 12)
    spectrum, frequency = fft.rfft2(padded), radial_frequency(padded.shape[:2])
    weighted, widths = difference_power(padded.shape[:2]), np.linspace(0, 6, 301)[:, None]
    tails = np.linspace(2, 1.2, 9)[:, None, None]
    width, tail = 1.0, 2.0
    for _ in range(12):
        transfer = known(frequency) * bell(frequency, width, tail)
        latent = step_picture(spectrum, transfer.astype(np.float32), padded.shape)
        rings, own = ring_means(weighted * np.abs(latent) ** 2 * frequency, frequency, 64)
        _, shared = ring_means(weighted * (spectrum * latent.conj()).real * frequency, frequency, 64)
        # A picture without a single strong edge says nothing.
        if np.sum(own) < 1e-3 * np.sum(ring_means(weighted * np.abs(spectrum) ** 2 * frequency, frequency, 64)[1]):
            return 0.0, 2.0
        trials = known(rings) * bell(rings, widths, tails)
        best = np.unravel_index(np.argmin((trials**2 * own - 2 * trials * shared).sum(axis=-1)), trials.shape[:2])
        before, width, tail = width, float(widths[best[1], 0]), float(tails[best[0], 0, 0])
        if abs(width - before) < 0.03:
            break
    return width, tail
