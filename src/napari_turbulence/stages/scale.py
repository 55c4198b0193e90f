"""The scale at which a recording has detail above its noise."""

from typing import NamedTuple

import numpy as np

from ..numerics.images import TINY, Array, band_pass, blur, busiest_window, noise_level, shrink, spread_out
from ..stacks.frames import Frames

# The share of white noise's power that `band_pass` lets through.
_BAND_NOISE = 0.0904


class DetailScale(NamedTuple):
    #: Bin pixels by this much and `band_pass` holds more signal than noise.
    binning: int
    #: A frame's noise power over its signal power in that band, where it has structure.
    noise_ratio: float
    #: A frame's noise power in that band.
    noise_power: float


def detail_scale(frames: Frames) -> DetailScale:
    guides = (frames.guide(index).picture for index in spread_out(len(frames), 3))
    crops = [guide[busiest_window(guide, 512)].copy() for guide in guides]
    noise = float(np.median([noise_level(crop) for crop in crops]))
    binning = 1
    while True:
        noise_power = _BAND_NOISE * (noise / binning) ** 2
        power = np.median([_structured_power(shrink(crop, binning)) for crop in crops])
        ratio = noise_power / max(power - noise_power, TINY)
        if ratio < 0.5 or min(crops[0].shape) < 48 * binning:
            return DetailScale(binning, float(ratio), noise_power)
        binning *= 2


def _structured_power(image: Array) -> float:
    """Band power where there is any, so that empty sky does not dilute it."""
    local = blur(band_pass(image) ** 2, 6)
    return float(local[local >= np.mean(local) * 0.999].mean())
