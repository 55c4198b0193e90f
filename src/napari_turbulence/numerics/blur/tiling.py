"""Where in a picture, at which scales and in which mix of its channels the blur is measured."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..images import TINY, Array, Size, blur, busiest_window, luminance, resize, shrunk_size, size_of
from ..spectra import taper
from .evidence import TILE, FrameTiles

# Tiles are taken from the busiest square of this side: so many at a single scale, or at each of several.
_REGION, _MOST_TILES, _TILES_PER_SCALE = 320, 5, 3
# What a tile already shows counts this much for the next one, so that no single feature fills them all.
_SHOWN_AGAIN = 0.3

Window = tuple[slice, slice]


class Tiling(NamedTuple):
    #: The size of the copy that the tiles are cut from.
    size: Size
    windows: Sequence[Window]
    #: How much each counts.
    weights: Array
    #: The same places of a few frames, if there are any.
    frames: Sequence[FrameTiles] = ()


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
    clearness = np.array([clear[at].mean() ** 8 for at in places])

    def worth_of_each() -> Array:
        return np.array([np.sum(detail[at] * window, dtype=float) for at in places]) * clearness + TINY

    worth, best = worth_of_each(), list[int]()
    for _ in range(min(count, len(places))):
        best.append(int(np.argmax(np.where(np.isin(range(len(places)), best), -1, worth_of_each()))))
        detail[places[best[-1]]] *= 1 - (1 - _SHOWN_AGAIN) * window
    top, left = (part.start for part in region)
    windows = [
        np.s_[top + y.start : top + y.stop, left + x.start : left + x.stop] for y, x in (places[at] for at in best)
    ]
    return Tiling(size_of(copy), windows, worth[best] / worth[best].sum())
