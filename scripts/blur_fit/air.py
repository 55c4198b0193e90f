"""The transfer functions of exposures: through a telescope, with wind, bandwidth and optical errors, or plain."""

from functools import cache
from typing import NamedTuple

import cv2
import numpy as np
from numpy.random import Generator
from scenes import between
from scipy import fft

from napari_turbulence.numerics.images import Array
from napari_turbulence.numerics.spectra import radial_frequency
from napari_turbulence.simulation.optics import PUPIL, phase_screen, pupil

_SCREEN, _GRID = 480, 2 * PUPIL + 2


class Exposures(NamedTuple):
    #: (place, frame, Y, X): at the coefficients of `rfft2`, for a few places in the field.
    transfers: Array
    kept_share: float
    #: NaN without a telescope.
    d_over_r0: float = np.nan
    cutoff: float = np.nan


@cache
def _screen(number: int) -> Array:
    """At D = r0, as a window at each corner."""
    screen = phase_screen(_SCREEN, 1, np.random.default_rng(number))[0].astype(np.float32)
    return np.lib.stride_tricks.sliding_window_view(np.pad(screen, (0, PUPIL), "wrap"), (PUPIL, PUPIL))


def through_telescope(side: int, count: int, sampling: float, rng: Generator, chooses: bool) -> Exposures:
    """`sampling` is in pixels per wavelength / D. If it `chooses`, these may be the sharpest of more."""
    d_over_r0, share = between(rng, 1.2, 10), float(rng.choice([1, rng.uniform(0.5, 1), rng.uniform(0.3, 1)]))
    share = share if chooses else 1
    total, (aperture, (y, x)) = round(count / share), pupil()
    r2 = 4 * (y**2 + x**2)
    aperture = aperture & (r2 >= rng.choice([0, rng.uniform(0.15, 0.45)]) ** 2)
    modes = np.array([r2, y**2 - x**2, y * x, r2 * y, r2 * x, r2**2 - r2])
    errors = np.tensordot(rng.normal(size=6) / modes[:, aperture].std(axis=1), modes, 1)
    errors *= (rng.random() < 0.7) * between(rng, 0.08, 0.9) / errors[aperture].std()
    strengths = d_over_r0 ** (5 / 6) * np.exp(rng.uniform(0.08, 0.24) * rng.standard_normal((total, 1, 1)))
    wind = rng.normal(size=2)
    wind *= (rng.random() < 0.65) * between(rng, 0.03, 0.7) * PUPIL / np.hypot(*wind)
    band, high = (
        rng.choice([0, rng.uniform(0.02, 0.12)]),
        rng.choice([0, 0, between(rng, 0.02, 0.3), rng.uniform(0.2, 1)]),
    )
    moments = (-0.35, 0.35) if wind.any() or band else (0,)
    starts, screen = rng.integers(0, _SCREEN, (4, total, 2)), _screen(int(rng.integers(12)))

    def phases(layer: int, moment: float, frames: Array) -> Array:
        return screen[*((starts[layer, frames] + np.rint(moment * wind).astype(int)) % _SCREEN).T]

    def at(place: int, frames: Array) -> Array:
        """(moment, frame, Y, X) on the pupil's own grid, without their common tilt."""
        mixed = [(1 - high) ** 0.5 * phases(0, m, frames) + high**0.5 * phases(place + 1, m, frames) for m in moments]
        phase = np.array(mixed) * strengths[frames] + errors
        for axis in (y, x):
            phase -= (
                axis * ((phase.mean(axis=0) * axis)[:, aperture].sum(axis=1) / (axis**2)[aperture].sum())[:, None, None]
            )
        phase = (phase / (1 + 2 * band * np.array(moments))[:, None, None, None]).astype(np.float32)
        light = np.abs(fft.fft2(aperture * (np.cos(phase) + 1j * np.sin(phase)), (_GRID, _GRID))) ** 2
        return fft.ifft2(light) / np.float32(aperture.sum())

    first = at(0, np.arange(total))
    lags = np.hypot(*np.meshgrid(*[fft.fftfreq(_GRID, 1 / _GRID)] * 2)) / PUPIL
    telling = (lags > 0.08) & (lags < 0.4)
    kept = np.sort(np.argsort(-np.mean(np.abs(first.mean(axis=0))[:, telling] ** 2, axis=1))[:count])
    places = [first[:, kept], *(at(place, kept) for place in range(1, 1 + (high > 0) + (high > 0.2)))]
    colours = sampling * (1 + 2 * band * np.array(moments))
    transfers = np.array([_on_pixels(_centred(place, lags), colours, side) for place in places])
    return Exposures(transfers, count / total, d_over_r0, 1 / sampling)


def _centred(transfers: Array, lags: Array) -> Array:
    """Registration puts an exposure where it matches the mean best, which is not its centre of light."""
    own = transfers.mean(axis=0)
    match = fft.ifft2(own * (np.abs(own.mean(axis=0)) * lags**0.5).astype(np.float32)).real
    down, across = np.divmod(match.reshape(len(own), -1).argmax(axis=1), _GRID)
    turns = np.exp(2j * np.pi * np.arange(_GRID)[:, None] * fft.fftfreq(_GRID)).astype(np.complex64)
    return transfers * (turns[down][:, :, None] * turns[across][:, None, :])


def _on_pixels(transfers: Array, samplings: Array, side: int) -> Array:
    total = np.zeros((transfers.shape[1], side, side // 2 + 1, 2), np.float32)
    for moment, sampling in zip(fft.fftshift(transfers, axes=(2, 3)), samplings, strict=True):
        grid = np.meshgrid(fft.rfftfreq(side), fft.fftfreq(side))
        columns, rows = ((part * sampling * PUPIL + _GRID // 2).astype(np.float32) for part in grid)
        for frame, own in zip(
            total, moment.astype(np.complex64).view(np.float32).reshape(-1, _GRID, _GRID, 2), strict=True
        ):
            frame += cv2.remap(own, columns, rows, cv2.INTER_LINEAR)
    return total.view(np.complex64)[..., 0] / len(samplings)


def without_speckles(side: int, count: int, rng: Generator, chooses: bool) -> Exposures:
    """Water, tissue, a small lens: a smooth blur that changes, on top of one that stays. Either may be absent."""
    frequency = radial_frequency((side, side))

    def bell(width: Array | float, tail: float) -> Array:
        return np.exp(-((np.float32(2**0.5 * np.pi) * width * frequency) ** np.float32(tail)))

    share = float(rng.choice([1, rng.uniform(0.25, 1)]))
    share = share if chooses else 1
    usual, scatter = (rng.random() < 0.8) * between(rng, 0.4, 2.5), rng.uniform(0.08, 0.35)
    fixed = bell((rng.random() < 0.35) * between(rng, 0.4, 2.5), rng.uniform(1.4, 2))
    widths = rng.permutation(np.sort(usual * np.exp(scatter * rng.standard_normal(round(count / share))))[:count])
    changing = bell(widths.astype(np.float32)[:, None, None], rng.choice([2, 2, rng.uniform(1.3, 2)]))
    return Exposures((changing * fixed)[None], share)
