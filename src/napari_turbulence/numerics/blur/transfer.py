"""The blur that is left in a fused picture, as one round transfer function."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...base.parallel import each
from ..images import Array, Size, resize
from ..spectra import radial_frequency
from .evidence import RINGS, ring_evidence, stated_optics
from .network import estimated
from .tiling import Tiling

_LEAST_SIDE = 24
# Beyond this frequency, in cycles per pixel of a tile, a finer picture's transfer function is carried on as it falls.
_FINEST = 0.45
# D/r0 and the cut-off are reported if speckles are this likely, and their expected errors no larger than these.
_SURE, _KNOWN_SEEING, _KNOWN_CUTOFF = 0.9, 0.12, 0.08
# The fit hedges for a linear filter, which rings on a wide halo. Total variation rings less, so a blur that speckles
# vouch for is taken fuller by up to this share, over this range of D/r0 in which the halo grows from nearly nothing.
_BOLDER, _HALO = 0.1, (1.5, 3.5)
_TABLE_STEPS = 4096


@dataclass(frozen=True, eq=False)
class Transfer:
    #: Cycles per pixel, and the logarithm of what is let through there.
    frequency: Array = field(default_factory=lambda: np.array([0.0, 1.0]))
    logarithm: Array = field(default_factory=lambda: np.zeros(2))
    #: ``d_over_r0``, ``cutoff`` and ``trust``, as far as the speckles tell them.
    seeing: Mapping[str, float] = field(default_factory=dict)

    def at(self, frequency: Array) -> Array:
        return np.exp(np.interp(frequency, self.frequency, self.logarithm))

    def on(self, size: Size, binning: int = 1) -> Array:
        """At each coefficient of the ``rfft2`` of a copy of the picture, binned by `binning`, of `size`."""
        return self.tabled(radial_frequency(size), binning)

    def tabled(self, frequency: Array, binning: int = 1) -> Array:
        """As `at`, and far quicker for many frequencies."""
        table = self.at(np.arange(_TABLE_STEPS) / (_TABLE_STEPS - 1) * 0.71 / binning).astype(np.float32)
        return table[(frequency * ((_TABLE_STEPS - 1) / 0.71) + 0.5).astype(np.int16)]

    def oversampling(self) -> int:
        """By how much a picture with this blur can be binned without losing anything."""
        return max(factor for factor in (1, 2, 4, 8) if factor == 1 or self.at(np.array(0.35 / factor)) < 0.003)

    def kernel(self) -> Array:
        """The point-spread function, cut where 99 % of its light is inside."""
        spread = np.fft.fftshift(np.fft.irfft2(self.on((128, 128))))
        reach = next((r for r in range(2, 40) if spread[64 - r : 65 + r, 64 - r : 65 + r].sum() > 0.99), 40)
        kernel = np.maximum(spread[64 - reach : 65 + reach, 64 - reach : 65 + reach], 0)
        return (kernel / kernel.sum()).astype(np.float32)


def estimate_transfer(picture: Array, noise: Array, tilings: Sequence[Tiling], cutoff: float | None = None) -> Transfer:
    """From a grey picture and its noise. `cutoff` is what the optics are said to have."""
    if min(picture.shape) < _LEAST_SIDE:
        return Transfer()
    transfers, log_odds = zip(*(_at_one_scale(picture, noise, tiling, cutoff) for tiling in tilings), strict=True)
    weights = _credence(np.array(log_odds))
    frequency = np.unique(np.concatenate([transfer.frequency for transfer in transfers]))
    logarithms = [np.interp(frequency, transfer.frequency, transfer.logarithm) for transfer in transfers]
    return Transfer(frequency, np.average(logarithms, 0, weights), transfers[np.argmax(weights)].seeing)


def _at_one_scale(picture: Array, noise: Array, tiling: Tiling, cutoff: float | None) -> tuple[Transfer, float]:
    """And the log odds that there are speckles."""
    binning = len(picture) / tiling.size[0]
    copy, grain, stated = (
        resize(picture, tiling.size),
        resize(noise, tiling.size),
        stated_optics(cutoff and cutoff * binning),
    )

    def evidence_of(at: int) -> Array:
        window, frames = tiling.windows[at], tiling.frames[at] if tiling.frames else None
        return np.hstack([ring_evidence(copy[window], grain[window], frames), stated])

    evidence = list(each(evidence_of, range(len(tiling.windows))))
    logarithms, by_tile = estimated(np.array(evidence))
    weights = tiling.weights * (_credence(by_tile[:, 4]) if tiling.frames else 1)
    logarithm, optics = (np.average(part, 0, weights) for part in (logarithms, by_tile))
    halo = np.interp(np.exp(min(optics[0], 20)), _HALO, (0, 1))
    logarithm = logarithm * (1 + _BOLDER * halo * _trust(optics) ** 4)
    frequency = RINGS
    if binning > 1:
        frequency, logarithm = RINGS[RINGS < _FINEST], logarithm[RINGS < _FINEST]
        fall = (logarithm[-1] - logarithm[-3]) / (frequency[-1] - frequency[-3])
        frequency, logarithm = (
            np.append(frequency, binning),
            np.append(logarithm, logarithm[-1] + fall * (binning - frequency[-1])),
        )
    seeing = _seeing(optics, binning) if tiling.frames else {}
    return Transfer(np.append(0, frequency / binning), np.append(0, logarithm), seeing), float(optics[4])


def _credence(log_odds: Array) -> Array:
    """Speckles are the best evidence, so tiles and scales count by their odds. Where none has any, all count alike."""
    return 1 + np.exp(np.minimum(log_odds, 20))


def _trust(optics: Array) -> float:
    """How likely it is that the frames have speckles."""
    return float(1 + np.tanh(optics[4] / 2)) / 2


def _seeing(optics: Array, binning: float) -> dict[str, float]:
    d_over_r0, cutoff, seeing_error, cutoff_error = np.exp(np.minimum(optics[:4], 20)).tolist()
    if (trust := _trust(optics)) < _SURE or seeing_error > _KNOWN_SEEING:
        return {}
    return {"d_over_r0": d_over_r0, "trust": trust} | (
        {"cutoff": cutoff / binning} if cutoff_error < _KNOWN_CUTOFF else {}
    )
