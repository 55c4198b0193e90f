"""Blur from edges: guess a picture made of steps, see what blur turns it into ours, and repeat."""

from collections.abc import Callable
from typing import Any

import cv2
import numpy as np

from ..images import TINY, Array, Size, blur, gradients, shrink
from ..spectra import difference_power, differences, differences_adjoint, made_periodic, radial_frequency, ring_means

_COST_OF_AN_EDGE = 0.003
# An edge is followed this many pixels to each side. It must be this straight, rise this steadily, and be this long.
_REACH, _STRAIGHT, _LONE, _LEAST_POINTS = 12, 0.85, 0.7, 40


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


def overstated_share(picture: Array, transfer: Callable[[Array], Array]) -> float:
    """The share of a blur that the picture's long, lone edges contradict: nothing in a scene is sharper than a step."""
    steps, fine = np.arange(-_REACH, _REACH) + 0.5, np.arange(128) / 256 + 1 / 512
    # On a copy so small that the blur's width lies within reach.
    factor = max(round(1 / _REACH / fine[np.argmax(transfer(fine) < 0.5)]), 1) if transfer(fine[-1]) < 0.5 else 1
    if (spread := _line_spread(shrink(picture, factor))) is None:
        return 0.0
    # The model is cut off at the same distance as the measurement.
    expected = np.cos(2 * np.pi * steps[:, None] * fine) @ (
        transfer(fine / factor) * np.sinc(fine) ** (1 + (factor > 1))
    )
    seen, modelled = (
        np.abs(np.exp(2j * np.pi * fine[:, None] * steps) @ line / line.sum()) for line in (spread, expected)
    )
    telling = (modelled > 0.25) & (modelled < 0.8)
    return float(1 - np.log(seen[telling] + TINY).sum() / np.log(modelled[telling]).sum()) if telling.any() else 0.0


def _line_spread(picture: Array) -> Array | None:
    """The mean slope across such edges, if there are any."""
    if min(picture.shape) < 3 * _REACH:
        return None
    along_y, along_x = gradients(blur(picture, 1.5))
    yy, yx, xx = (blur(product, 5) for product in (along_y**2, along_y * along_x, along_x**2))
    strength, straightness = np.hypot(along_y, along_x), np.hypot(yy - xx, 2 * yx) / (yy + xx + TINY)
    inner = np.s_[_REACH:-_REACH, _REACH:-_REACH]
    places = np.argwhere((straightness[inner] > _STRAIGHT) & (strength[inner] > 0.25 * strength[inner].max()))
    rows, columns = places[:: len(places) // 3000 + 1].T + _REACH
    if len(rows) < _LEAST_POINTS:
        return None
    normals = np.stack([along_x[rows, columns], along_y[rows, columns]], axis=1) / strength[rows, columns, None]
    steps = np.arange(-_REACH, _REACH + 1)
    at = (np.stack([columns, rows], axis=1)[:, None] + steps[:, None] * normals[:, None]).astype(np.float32)
    slopes = np.diff(cv2.remap(picture, at, None, cv2.INTER_LANCZOS4), axis=1)
    smooth = cv2.GaussianBlur(slopes, (9, 1), 1.5)
    is_centred = np.abs(smooth.argmax(axis=1) + 0.5 - _REACH) < 1
    is_step = is_centred & (slopes.sum(axis=1) > _LONE * np.abs(smooth).sum(axis=1))
    return slopes[is_step].sum(axis=0) if is_step.sum() >= _LEAST_POINTS else None
