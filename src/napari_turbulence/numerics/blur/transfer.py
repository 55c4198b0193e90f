"""The blur that is left in a fused picture, as one round transfer function."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..images import TINY, Array, Size, blur, busiest_window, luminance, resize, shrunk_size, size_of
from ..spectra import radial_frequency, taper
from .evidence import RINGS, TILE, FrameTiles, ring_evidence, stated_optics
from .network import estimated

# Tiles are taken from the busiest square of this side: those with the most detail, at one scale or at each of several.
_REGION, _MOST_TILES, _TILES_PER_SCALE = 320, 5, 3
_LEAST_SIDE = 24
# Beyond this frequency, in cycles per pixel of a tile, a finer picture's transfer function is carried on as it falls.
_FINEST = 0.45
# D/r0 and the cut-off are reported if speckles are this likely, and their expected errors no larger than these.
_SURE, _KNOWN_SEEING, _KNOWN_CUTOFF = 0.9, 0.12, 0.08
# The fit hedges for a linear filter, which rings on a wide halo. Total variation rings less, so a blur that speckles
# vouch for is taken fuller by up to this share, over this range of D/r0 in which the halo grows from nearly nothing.
_BOLDER, _HALO = 0.15, (1.5, 3.5)
_TABLE_STEPS = 4096

Window = tuple[slice, slice]


class Tiling(NamedTuple):
    #: The size of the copy that the tiles are cut from.
    size: Size
    windows: Sequence[Window]
    #: How much each counts.
    weights: Array
    #: The same places of a few frames, if there are any.
    frames: Sequence[FrameTiles] = ()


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
        # A table is far quicker than interpolating at every frequency.
        table = self.at(np.arange(_TABLE_STEPS) / (_TABLE_STEPS - 1) * 0.71 / binning).astype(np.float32)
        return table[(radial_frequency(size) * ((_TABLE_STEPS - 1) / 0.71) + 0.5).astype(np.int16)]

    def oversampling(self) -> int:
        """By how much a picture with this blur can be binned without losing anything."""
        return max(factor for factor in (1, 2, 4, 8) if factor == 1 or self.at(np.array(0.35 / factor)) < 0.003)

    def kernel(self) -> Array:
        """The point-spread function, cut where 99 % of its light is inside."""
        spread = np.fft.fftshift(np.fft.irfft2(self.on((128, 128))))
        reach = next((r for r in range(2, 40) if spread[64 - r : 65 + r, 64 - r : 65 + r].sum() > 0.99), 40)
        kernel = np.maximum(spread[64 - reach : 65 + reach, 64 - reach : 65 + reach], 0)
        return (kernel / kernel.sum()).astype(np.float32)


def channel_weights(picture: Array, noise: Array) -> Array:
    """For (Y, X, C): the mix that shows the scene most clearly, so that a channel of noise says nothing of the blur."""
    power, grain = (np.nanvar(part, axis=(0, 1), dtype=float) for part in (picture, noise))
    weights = np.sqrt(np.maximum(power - grain, 0)) / np.maximum(grain + 1e-4 * power, np.finfo(float).tiny)
    weights = weights if weights.any() else np.ones_like(weights)
    # A channel that is dark where another is bright would cancel it.
    centred = np.nan_to_num(picture - np.nanmean(picture, axis=(0, 1)))[::2, ::2].astype(float)
    signs = np.where(np.tensordot(centred[..., np.argmax(weights > 0.3 * weights.max())], centred) < 0, -1, 1)
    return (signs * weights / weights.sum()).astype(np.float32)


def grey_of(picture: Array, weights: Array | None) -> Array:
    return luminance(picture) if weights is None else picture @ weights


def tilings_of(picture: Array, detail: int = 1, usable: Array | None = None) -> list[Tiling]:
    """Of a grey picture in which single frames show `detail` of that many pixels, at the scales around that.

    Too fine a tile misses the blur's halo and too coarse a one its speckles, and only the estimate can tell which.
    """
    coarsest = max(min(picture.shape) // TILE, 1)
    binnings = sorted({min(max(detail // part, 1), coarsest) for part in (4, 2, 1)})
    count = _MOST_TILES if len(binnings) == 1 else _TILES_PER_SCALE
    return [_tiling(picture, binning, usable, count) for binning in binnings]


def _tiling(picture: Array, binning: int, usable: Array | None, count: int) -> Tiling:
    """Only what is `usable` counts as detail."""
    copy = resize(picture, shrunk_size(size_of(picture), binning))
    region, side = busiest_window(copy, _REGION), np.minimum(size_of(copy), TILE)
    detail = np.abs(blur(copy[region], 1.5) - blur(copy[region], 4))
    detail /= detail.max() or 1
    clear = np.ones_like(detail) if usable is None else resize(usable.astype(np.float32), size_of(copy))[region]
    corners = [
        np.linspace(0, n - own, -(-2 * (n - own) // own) + 1).astype(int)
        for n, own in zip(detail.shape, side, strict=True)
    ]
    places = [np.s_[top : top + side[0], left : left + side[1]] for top in corners[0] for left in corners[1]]
    window = taper(tuple(side.tolist()))
    worth = np.array([np.sum(detail[at] * window, dtype=float) * clear[at].mean() ** 8 for at in places]) + TINY
    best = np.argsort(-worth, kind="stable")[:count]
    top, left = (part.start for part in region)
    windows = [
        np.s_[top + y.start : top + y.stop, left + x.start : left + x.stop] for y, x in (places[at] for at in best)
    ]
    return Tiling(size_of(copy), windows, worth[best] / worth[best].sum())


def estimate_transfer(picture: Array, noise: Array, tilings: Sequence[Tiling], cutoff: float | None = None) -> Transfer:
    """From a grey picture and its noise. `cutoff` is what the optics are said to have."""
    if min(picture.shape) < _LEAST_SIDE:
        return Transfer()
    transfers, log_odds = zip(*(_at_one_scale(picture, noise, tiling, cutoff) for tiling in tilings), strict=True)
    # Each scale counts by the odds that it shows speckles.
    weights = np.exp(log_odds - np.max(log_odds))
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
    evidence = [
        np.hstack([ring_evidence(copy[window], grain[window], tiling.frames[at] if tiling.frames else None), stated])
        for at, window in enumerate(tiling.windows)
    ]
    logarithm, optics = (tiling.weights @ part for part in estimated(np.array(evidence)))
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
