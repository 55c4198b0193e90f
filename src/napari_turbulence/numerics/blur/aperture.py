"""What Kolmogorov air and a round aperture do to short exposures, by simulating a few hundred of them."""

from functools import cache
from typing import NamedTuple

import numpy as np

from ..images import Array

#: The strengths of turbulence that are simulated.
D_OVER_R0 = np.geomspace(0.5, 14, 12)
# Samples across the aperture: enough for two to each r0, up to the strongest turbulence.
_PUPIL = 24
_EXPOSURES = 192
# Seeing changes from one frame to the next, by about this much in the logarithm of r0.
_FICKLE = 0.2
# Between a refractor's none and a Schmidt-Cassegrain's 0.35; the frames cannot tell which it is.
_OBSTRUCTION = 0.25


class Transfers(NamedTuple):
    """Rows go with `D_OVER_R0`, and columns with `frequency`. Both are relative to the perfect aperture's."""

    #: As a share of the cut-off.
    frequency: Array
    #: The transfer function of the aligned mean.
    mean: Array
    #: The RMS transfer function of single frames, which speckles keep up.
    single: Array


def diffraction(share_of_cutoff: Array) -> Array:
    """The transfer function of a perfect aperture."""
    u = np.minimum(share_of_cutoff, 1)
    clear = 2 / np.pi * (np.arccos(u) - u * np.sqrt(1 - u**2))
    return np.maximum(clear, 0)


def transfers(kept_share: float) -> Transfers:
    """Of the sharpest `kept_share` of the exposures."""
    kept = int(np.clip(round(kept_share * _EXPOSURES), 24, _EXPOSURES))
    frequency, real, power = _exposures()
    return Transfers(frequency, np.maximum(real[:, :kept].mean(axis=1), 1e-4), np.sqrt(power[:, :kept].mean(axis=1)))


def fickleness() -> Array:
    """As in `Transfers`: the logarithm of the power of the sharper half of the exposures over the other half's."""
    sharper, softer = np.split(_exposures()[2], 2, axis=1)
    return np.log(sharper.mean(axis=1) / softer.mean(axis=1))


@cache
def _exposures() -> tuple[Array, Array, Array]:
    """The rings, and by (strength, exposure, ring), sharpest first, the aligned transfer function and its power."""
    from scipy import fft

    side, rng = 2 * _PUPIL, np.random.default_rng(0)
    y, x = np.indices((_PUPIL, _PUPIL)) - (_PUPIL - 1) / 2
    pupil = (np.hypot(y, x) <= _PUPIL / 2) & (np.hypot(y, x) >= _OBSTRUCTION * _PUPIL / 2)
    phases = _phases(y[pupil], x[pupil], rng) * np.exp(5 / 6 * _FICKLE * rng.standard_normal((_EXPOSURES, 1)))
    rows, columns = fft.fftfreq(side, 1 / side)[:, None], fft.rfftfreq(side, 1 / side)
    radius = np.hypot(rows, columns).ravel()
    members = (np.rint(radius)[:, None] == np.arange(_PUPIL + 1)).astype(np.float32)
    members /= members.sum(axis=0)
    perfect = diffraction(np.minimum(radius / _PUPIL, 0.95)) @ members
    real, power = [], []
    for strength in D_OVER_R0:
        phase, waves = (
            (phases * strength ** (5 / 6)).astype(np.float32),
            np.zeros((_EXPOSURES, _PUPIL, _PUPIL), np.complex64),
        )
        waves[:, pupil] = np.cos(phase) + 1j * np.sin(phase)
        spectra = fft.rfft2(np.abs(fft.fft2(waves, (side, side))) ** 2) / np.float32(side**2 * pupil.sum())
        # Registration puts each exposure where it matches the mean best, which is not its centre of light.
        match = fft.irfft2(spectra * spectra.real.mean(axis=0), (side, side))
        down, across = np.divmod(match.reshape(_EXPOSURES, -1).argmax(axis=1), side)
        spectra *= np.exp(2j * np.pi / side * down[:, None, None] * rows).astype(np.complex64)
        spectra *= np.exp(2j * np.pi / side * across[:, None, None] * columns).astype(np.complex64)
        flat = spectra.reshape(_EXPOSURES, -1)
        own_real, own_power = flat.real @ members / perfect, np.abs(flat) ** 2 @ members / perfect**2
        order = np.argsort(-own_power[:, _PUPIL // 6 : _PUPIL // 2].mean(axis=1))
        real.append(own_real[order])
        power.append(own_power[order])
    return radius / _PUPIL @ members, np.array(real), np.array(power)


def _phases(y: Array, x: Array, rng: np.random.Generator) -> Array:
    """At these points of the aperture, for D = r0 and without tilt, drawn from Kolmogorov's structure function."""
    structure = 6.88 * (np.hypot(y - y[:, None], x - x[:, None]) / _PUPIL) ** (5 / 3)
    plane, _ = np.linalg.qr(np.stack([np.ones_like(y), y, x], axis=1))
    rest = np.eye(len(y)) - plane @ plane.T
    covariance = rest @ (-structure / 2) @ rest + 1e-9 * np.eye(len(y))
    return rng.standard_normal((_EXPOSURES, len(y))) @ np.linalg.cholesky(covariance).T
