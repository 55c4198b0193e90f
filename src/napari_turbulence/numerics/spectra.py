"""Fourier bookkeeping for pictures that are not periodic."""

from functools import lru_cache

import cv2
import numpy as np

from .images import Array, Size


def radial_frequency(size: Size) -> Array:
    """Cycles per pixel at each coefficient of ``rfft2``."""
    return np.hypot(np.fft.fftfreq(size[0]).astype(np.float32)[:, None], np.fft.rfftfreq(size[1]).astype(np.float32))


def difference_power(size: Size) -> Array:
    """The squared response of forward differences along both axes, at each coefficient of ``rfft2``."""
    rows, columns = (4 * np.sin(np.pi * f) ** 2 for f in (np.fft.fftfreq(size[0]), np.fft.rfftfreq(size[1])))
    return rows.astype(np.float32)[:, None] + columns.astype(np.float32)


def differences(image: Array) -> tuple[Array, Array]:
    """Periodic forward differences along the last two axes."""
    return np.roll(image, -1, -2) - image, np.roll(image, -1, -1) - image


def differences_adjoint(down: Array, across: Array) -> Array:
    total = np.roll(across, 1, -1)
    total -= across
    total -= down
    total[..., 1:, :] += down[..., :-1, :]
    total[..., 0, :] += down[..., -1, :]
    return total


@lru_cache(maxsize=4)
def taper(size: Size, share: float = 0.3) -> Array:
    """A window that is flat in the middle and falls to zero over `share` of each side."""
    ends = (np.minimum(np.arange(n) + 0.5, n - 0.5 - np.arange(n)) / (share * n / 2) for n in size)
    return np.outer(*(np.sin(np.pi / 2 * np.minimum(end, 1)) ** 2 for end in ends)).astype(np.float32)


def tapered_spectrum(image: Array) -> Array:
    """``rfft2`` over the last two axes, scaled so that white noise has its variance as mean power."""
    from scipy import fft

    window = taper(image.shape[-2:])
    mean = (image * window).sum(axis=(-2, -1), keepdims=True) / window.sum()
    return fft.rfft2((image - mean) * (window / np.sqrt(np.sum(window**2))))


def ring_means(values: Array, frequency: Array, rings_per_cycle: int) -> tuple[Array, Array]:
    """The mean frequency and the mean of `values` in each ring that has any coefficients."""
    ring = (frequency * rings_per_cycle).astype(int).ravel()
    counts = np.bincount(ring)
    centres, means = (np.bincount(ring, v.ravel())[counts > 0] / counts[counts > 0] for v in (frequency, values))
    return centres, means


def cubic_transfer(frequency: Array) -> Array:
    """Of OpenCV's cubic interpolation, over all fractions of a pixel. It lifts middle frequencies by a twentieth."""
    x = np.linspace(0, 2, 41)[1:] - 0.025
    kernel = np.where(x <= 1, 1.25 * x**3 - 2.25 * x**2 + 1, -0.75 * (x**3 - 5 * x**2 + 8 * x - 4))
    grid = np.linspace(0, 1, 101)
    along = np.cos(2 * np.pi * grid[:, None] * x) @ kernel / kernel.sum()
    # Midway between an axis and a diagonal.
    return np.interp(frequency * 0.92, grid, along) * np.interp(frequency * 0.38, grid, along)


def enlarged_by_cosines(image: Array, size: Size) -> Array:
    """For a smooth (Y, X[, C]) picture. Cubic interpolation leaves faint steps in a slope, which deblurring shows."""
    from scipy import fft

    level = image.mean(axis=(0, 1))
    return level + fft.idctn(fft.dctn(image - level, axes=(0, 1), norm="forward"), s=size, axes=(0, 1), norm="forward")


def made_periodic(image: Array, margin: int) -> Array:
    """`image` in the top left corner of a larger one, with mirrored borders that fade into each other."""
    for axis in (-2, -1):
        extent = image.shape[axis]
        gap = cv2.getOptimalDFTSize(extent + 2 * margin) - extent
        steps = np.arange(gap) % (2 * extent)
        mirrored = np.minimum(steps, 2 * extent - 1 - steps)
        after, before = image.take(extent - 1 - mirrored, axis), image.take(mirrored[::-1], axis)
        fade = np.sin(np.pi / 2 * np.clip(np.linspace(-0.5, 1.5, gap, dtype=np.float32), 0, 1)) ** 2
        image = np.concatenate([image, after + (before - after) * (fade[:, None] if axis == -2 else fade)], axis)
    return image


def transfer_of(kernel: Array, size: Size) -> Array:
    """The ``rfft2`` of a kernel whose origin is at ``shape // 2``."""
    from scipy import fft

    wrapped = np.zeros(size, np.float32)
    rows, columns = ((np.arange(side) - side // 2) % extent for side, extent in zip(kernel.shape, size, strict=True))
    np.add.at(wrapped, np.ix_(rows, columns), kernel)
    return fft.rfft2(wrapped)
