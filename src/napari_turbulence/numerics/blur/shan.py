"""Blind deconvolution with the prior of Shan, Jia and Agarwala (2008). Pictures are on a scale of 0 to 1."""

from collections.abc import Callable

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..images import Array
from ..spectra import difference_power, differences, differences_adjoint, made_periodic, transfer_of
from .edges import step_picture

# The negative log-prior of a gradient x, on a scale of 0 to 255: LINEAR |x| up to KNEE, then QUADRATIC x^2 + OFFSET.
LINEAR, KNEE, QUADRATIC, OFFSET = 2.7, 1.852, 6.1e-4, 5.0
_PRIOR_WEIGHT = 0.1
_FLAT_WEIGHT = 0.05
_FLAT_DEVIATION = 2.0


def penalty(slopes: Array) -> Array:
    return np.where(np.abs(slopes) <= KNEE, LINEAR * np.abs(slopes), QUADRATIC * slopes**2 + OFFSET)


def cheapest_slopes(wanted: Array, stiffness: Array | float) -> Array:
    """The minimum of ``penalty(x) + stiffness * (x - wanted)^2``: the better of the best in each piece."""
    size = np.abs(wanted)
    small = np.clip(size - LINEAR / (2 * stiffness), 0, KNEE)
    large = np.maximum(size * stiffness / (stiffness + QUADRATIC), KNEE)
    costs = [penalty(x) + stiffness * (x - size) ** 2 for x in (small, large)]
    return np.copysign(np.where(costs[0] <= costs[1], small, large), wanted)


def restore_with(picture: Array, kernel: Array, on_step: Callable[[], object] = lambda: None) -> Array:
    """The latent (Y, X) picture under the gradient prior, and the local prior that keeps flat regions flat."""
    from scipy import fft

    padded = made_periodic(picture * 255, max(kernel.shape) + 8)
    size = (padded.shape[0], padded.shape[1])
    transfer, smoothness = transfer_of(kernel, size), difference_power(size)
    # The noise model: the residual's gradients are small too.
    precision = 1 + 0.5 * smoothness
    data, fidelity = fft.rfft2(padded) * transfer.conj() * precision, np.abs(transfer) ** 2 * precision
    variance = cv2.blur(padded**2, kernel.shape) - cv2.blur(padded, kernel.shape) ** 2
    flat = (variance < _FLAT_DEVIATION**2) * np.float32(_FLAT_WEIGHT)
    latent, seen = padded, differences(padded)
    for coupling in (0.02 * 2**step for step in range(8)):
        on_step()
        slopes = (
            cheapest_slopes((coupling * now + flat * before) / (coupling + flat), (coupling + flat) / _PRIOR_WEIGHT)
            for now, before in zip(differences(latent), seen, strict=True)
        )
        latent = fft.irfft2(
            (data + coupling * fft.rfft2(differences_adjoint(*slopes))) / (fidelity + coupling * smoothness), size
        )
    return latent[: picture.shape[0], : picture.shape[1]] / 255


def estimate_kernel(picture: Array, side: int, on_step: Callable[[], object] = lambda: None) -> Array:
    """A non-negative kernel that sums to 1, alternating with a latent picture reduced to its strong edges.

    Minimising over both with the picture's own prior drifts to the kernel that does nothing.
    """
    from scipy import fft

    padded = made_periodic(picture, side + 8)
    spectrum = fft.rfft2(padded)
    line = cv2.getGaussianKernel(side, side / 6)
    kernel = (line @ line.T).astype(np.float32)
    for _ in range(10):
        on_step()
        edges = fft.irfft2(step_picture(spectrum, transfer_of(kernel, padded.shape[:2]), padded.shape), padded.shape)
        kernel = _fit_kernel(edges, padded, side)
    return kernel


def _fit_kernel(sharp: Array, blurred: Array, side: int) -> Array:
    """Non-negative least squares between the two pictures' gradients, from their correlations."""
    from scipy import fft, ndimage, optimize

    ours = fft.rfft2(sharp.astype(float))
    weighted = ours.conj() * difference_power(sharp.shape[:2])

    def correlation(spectrum: Array, reach: int) -> Array:
        return np.roll(fft.irfft2(weighted * spectrum, sharp.shape), (reach, reach), (0, 1))[
            : 2 * reach + 1, : 2 * reach + 1
        ]

    normal = sliding_window_view(correlation(ours, side - 1), (side, side))[::-1, ::-1].reshape(side**2, side**2)
    root = np.linalg.cholesky(normal + (1e-3 * normal[0, 0] + 1e-9) * np.eye(side**2))
    weights = optimize.nnls(root.T, np.linalg.solve(root, correlation(fft.rfft2(blurred), side // 2).ravel()))[0]
    kernel = np.where(weights > 0.02 * weights.max(), weights, 0).reshape(side, side)
    if kernel.max() < 1e-4:
        return np.pad(np.ones((1, 1), np.float32), side // 2)
    # A kernel that is off centre would move the picture.
    kernel = ndimage.shift(kernel, side // 2 - np.array(ndimage.center_of_mass(kernel)), order=1, mode="grid-constant")
    return (kernel / kernel.sum()).astype(np.float32)
