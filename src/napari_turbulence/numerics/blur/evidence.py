"""What a small tile of the picture, and of a few frames, shows of the blur: a row of figures for each ring.

Speckles keep up the power of single frames where their mean has lost it, so the two differ by the blur whatever the
scene is. Frames that differ in sharpness show the blur's shape. Edges and stars show what all frames share.
"""

from functools import lru_cache
from typing import NamedTuple

import cv2
import numpy as np

from ..images import Array, Size, blur, gradients, size_of
from ..spectra import cubic_transfer, radial_frequency, taper, tapered_spectrum

#: The side of a tile, and the most frames that are looked at.
TILE, MOST_FRAMES = 96, 32
#: How many of the figures come from the frames. They are the last.
FRAME_FIGURES = 11
#: Cycles per pixel. They are evenly spaced in the square root, since a halo needs the lowest ones finely.
RINGS = np.linspace(0.012**0.5, 0.66**0.5, 20) ** 2
# Beyond this frequency lie only a spectrum's corners, where a well sampled frame has nothing but noise.
_CORNERS = 0.52
# The rings that the others are measured against, and those that tell a sharp frame from a soft one.
_MIDDLE, _TELLING = slice(2, 7), slice(3, 11)
# The share of a tile's pixels that counts as its strongest edges or points.
_STRONGEST = 0.01
# Detail is added this many times over, to see whether it rings.
_AMOUNTS = (0.7, 3.0)
# No figure tells more beyond this ratio of powers.
_LEAST = 1e-7


class FrameTiles(NamedTuple):
    """(N, Y, X): one place of the frames, as they were fused and as they were recorded."""

    registered: Array
    unwarped: Array
    #: The share of the recording that the fused frames are the sharpest of.
    kept_share: float


def diffraction(share_of_cutoff: Array) -> Array:
    """The transfer function of a perfect aperture."""
    u = np.minimum(share_of_cutoff, 1)
    return np.maximum(2 / np.pi * (np.arccos(u) - u * np.sqrt(1 - u**2)), 0)


def _tents(frequency: Array) -> Array:
    """One for each ring. They add up to one."""
    root = np.sqrt(frequency)
    return np.array([np.interp(root, np.sqrt(RINGS), own) * (root > 0) for own in np.eye(len(RINGS))], np.float32)


@lru_cache(maxsize=2)
def ring_weights(size: Size) -> Array:
    """(ring, coefficient of ``rfft2``)"""
    return _tents(radial_frequency(size).ravel())


@lru_cache(maxsize=2)
def _cosine_tents(size: Size) -> Array:
    """(ring, Y, X): at the coefficients of the cosine transform."""
    return _tents(_cosine_frequency(size))


def _cosine_frequency(size: Size) -> Array:
    return np.hypot(*(np.indices(size) / (2 * np.array(size)[:, None, None]))).astype(np.float32)


def _spectrum(tiles: Array) -> Array:
    """Levelled before it is tapered. Otherwise the taper's slopes, cut into a bright planet, pass for its detail."""
    from scipy import fft

    size, axes = tiles.shape[-2:], (-2, -1)
    level = fft.idctn(
        fft.dctn(tiles, axes=axes) * np.hypot(_cosine_frequency(size), np.float32(RINGS[0] / 2)), axes=axes
    )
    return tapered_spectrum(level) / np.hypot(radial_frequency(size), np.float32(RINGS[0] / 2))


def ring_powers(first: Array, second: Array, size: Size) -> Array:
    """(..., ring): the mean product of two spectra. A ring that a small tile lacks takes after its neighbour."""
    bands = ring_weights(size)
    weights = bands.sum(axis=1)
    products = (first.real * second.real + first.imag * second.imag).reshape(*first.shape[:-2], -1)
    return (products @ bands.T / np.maximum(weights, _LEAST))[
        ..., np.maximum(np.arange(len(RINGS)), np.argmax(weights > 0))
    ]


def ring_evidence(picture: Array, noise: Array, frames: FrameTiles | None) -> Array:
    """(ring, figure). It does not depend on the units. `noise` is distributed like the picture's noise."""
    size, scale = size_of(picture), 1 / (picture.std() or np.float32(1))
    picture = (picture - picture.mean()) * scale
    spectrum, grain = _spectrum(picture), _spectrum(noise * scale)
    power, floor = (ring_powers(part, part, size) + _LEAST for part in (spectrum, grain))
    slopes = np.log(power * RINGS**2)
    figures = [np.log(RINGS), slopes - slopes[_MIDDLE].mean(), np.log(floor / power)]
    bands = _bands(picture)
    figures += [*_shapes(picture, bands), *_ringing(bands * np.maximum(1 - floor / power, 0)[:, None, None])]
    seen = _frame_figures(power, frames, float(scale)) if frames else np.zeros((FRAME_FIGURES, len(RINGS)))
    return np.nan_to_num(np.array([*figures, *seen], np.float32).T)


def _bands(picture: Array) -> Array:
    """(ring, Y, X). Mirrored, or the tile's own border would be its sharpest edge."""
    from scipy import fft

    return fft.idctn(_cosine_tents(size_of(picture)) * fft.dctn(picture), axes=(1, 2))


def _ringing(bands: Array) -> list[Array]:
    """What sharpening from each ring on would do. Up to the true blur it steepens edges, and beyond it they ring."""
    finer = np.cumsum(bands[::-1, ::2, ::2], axis=0, dtype=np.float32)[::-1]

    def measures(pictures: Array) -> Array:
        ranked = np.sort(pictures.reshape(len(pictures), -1), axis=1)
        darkest, dark, brightest = ranked[:, (np.array([0.003, 0.15, 0.997]) * ranked.shape[1]).astype(int)].T
        variation = np.hypot(np.diff(pictures, axis=1)[:, :, 1:], np.diff(pictures, axis=2)[:, 1:]).mean(axis=(1, 2))
        return np.array([darkest, brightest, dark - darkest, variation + _LEAST])

    before, figures = measures(finer[:1]), []
    span = before[1] - before[0] + _LEAST
    for amount in _AMOUNTS:
        after = measures(finer[0] + amount * finer)
        figures += [*np.arcsinh(50 * (after[:2] - before[:2]) / span), np.log(after[2] / span + 0.003)]
        figures.append(np.log(np.abs(after[3] / before[3] - 1) + 0.01))
    return figures


def _shapes(picture: Array, bands: Array) -> list[Array]:
    """How each ring's detail is spread over the tile, and how much of it is in step at edges and at points."""
    size, window = size_of(picture), taper(size_of(picture))
    bands = bands * window
    spread = np.sqrt(np.mean(bands**2, axis=(1, 2))) + _LEAST
    values = (bands / spread[:, None, None])[:, ::2, ::2].reshape(len(RINGS), -1)
    sizes = np.sort(np.abs(values), axis=1) + 0.01
    figures = [np.log(sizes[:, int(share * sizes.shape[1])]) for share in (0.6, 0.995)]
    figures.append(np.arcsinh(np.mean(values**2 * values, axis=1)))
    count = max(int(_STRONGEST * picture.size), 4)
    for width in (1.0, 2.5):
        down, across = gradients(blur(picture, width))
        strength = np.hypot(down, across) + np.float32(_LEAST)
        is_ridge = strength >= cv2.blur(strength, (3, 3))
        y, x = np.unravel_index(np.argpartition(-(strength * window * is_ridge).ravel(), count)[:count], size)
        above, below, left, right = (y - 1) % size[0], (y + 1) % size[0], (x - 1) % size[1], (x + 1) % size[1]
        rises = (bands[:, below, x] - bands[:, above, x]) * down[y, x]
        rises += (bands[:, y, right] - bands[:, y, left]) * across[y, x]
        figures.append(_relative(np.mean(rises / strength[y, x], axis=1) / RINGS**0.5))
    peaks = (blur(picture, 1) - blur(picture, 3)) * window
    is_peak = peaks >= cv2.dilate(peaks, np.ones((5, 5), np.uint8))
    heights = np.maximum(peaks * is_peak, 0) ** 3
    figures.append(_relative(np.tensordot(bands, heights, 2) / RINGS**1.5))
    return figures


def _relative(amplitudes: Array) -> Array:
    """Logarithmic down to a thirtieth of the middle rings', and of either sign."""
    return np.arcsinh(30 * amplitudes / (np.abs(amplitudes[_MIDDLE]).mean() + _LEAST**2))


def _frame_figures(power: Array, frames: FrameTiles, scale: float) -> Array:
    size, count = size_of(frames.registered[0]), len(frames.registered)
    registered, unwarped = (_spectrum(stack * scale) for stack in frames[:2])
    mean = registered.mean(axis=0)
    residuals = registered - mean
    varying = ring_powers(residuals, residuals, size).mean(axis=0) * count / (count - 1) + _LEAST
    whole = ring_powers(mean, mean, size) + _LEAST
    singles = ring_powers(unwarped, unwarped, size)
    single = singles.mean(axis=0) + _LEAST
    white = single[RINGS > _CORNERS].mean()
    # Each frame's contrast, against the mean of the others so that its own noise adds none.
    others = (count * mean - registered) / (count - 1)
    contrasts = ring_powers(registered, others, size) / whole
    contrasts -= contrasts.mean(axis=0)
    sharpness = contrasts[:, _TELLING].mean(axis=1) - contrasts[:, :2].mean(axis=1)
    sharpness /= sharpness.std() + _LEAST
    return np.array(
        [
            np.log(whole / power),
            np.log(varying / whole),
            np.log(np.maximum(varying - white * cubic_transfer(RINGS) ** 2, 0.1 * varying) / whole),
            np.log(single / white),
            np.log(single / whole),
            np.arcsinh(10 * (single - white) / whole),
            np.arcsinh(30 * sharpness @ contrasts / count),
            np.arcsinh(30 * sharpness @ singles / count / single),
            np.log(contrasts.std(axis=0) + 0.003),
            np.full(len(RINGS), np.log(count)),
            np.full(len(RINGS), frames.kept_share),
        ]
    )


def stated_optics(cutoff: float | None) -> Array:
    """(ring, figure): what the optics let through, if they are known."""
    passed = np.log(diffraction(RINGS / cutoff) + 0.01) if cutoff else 0 * RINGS
    return np.column_stack([passed, np.full(len(RINGS), bool(cutoff))]).astype(np.float32)
