"""The scale at which a recording has real detail: above its noise, and not lost to blur or oversampling."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ..numerics.images import (
    TINY,
    Array,
    Size,
    band_pass,
    blur,
    busiest_window,
    noise_level,
    shrink,
    shrunk_size,
    spread_out,
)
from .frames import Frames, Source

# The share of white noise's power that `band_pass` lets through.
_BAND_NOISE = 0.0904
# Sharpness and fine motion are measured on no more pixels than this, or on a quarter of the frame's.
_MEASURING_AREA = 400_000


class DetailScale(NamedTuple):
    #: Bin pixels by this much and `band_pass` holds the finest real detail.
    binning: int
    #: The size of the copies that sharpness and fine motion are measured on.
    size: Size
    #: A frame's noise power in that band.
    noise_power: float
    #: A frame's noise power over its signal power an octave finer, which is what stacking has to win.
    noise_ratio: float


_measured: WeakKeyDictionary[Source, dict[bytes, DetailScale]] = WeakKeyDictionary()


def detail_scale(frames: Frames) -> DetailScale:
    """From unmoved frames of the whole recording, so that every stage finds the same."""
    whole = frames.pool or frames
    known = _measured.setdefault(frames.source, {})
    numbers = whole.numbers[spread_out(len(whole), 3)]
    if (key := numbers.tobytes()) not in known:
        known[key] = _measure(Frames.of(frames.source).take(numbers))
    return known[key]


def _measure(raw: Frames) -> DetailScale:
    guides = (raw.guide(index).picture for index in range(len(raw)))
    crops = [guide[busiest_window(guide, 512)].copy() for guide in guides]
    noise = float(np.median([noise_level(crop) for crop in crops]))
    binnings = np.array([b for b in (1, 2, 4, 8, 16) if b == 1 or min(crops[0].shape) >= 24 * b])
    powers = np.median([[_structured_power(shrink(crop, b)) for b in binnings] for crop in crops], axis=0) + TINY
    noise_powers = _BAND_NOISE * (noise / binnings) ** 2
    ratios = noise_powers / np.maximum(powers - noise_powers, 0.02 * powers)
    share, growth = powers / powers.max(), np.append(powers[1:] / powers[:-1], 0)
    # A faint octave counts only on the rising flank of a blurred scene; a faint plateau is compression or a pixel grid.
    real = (ratios < 0.5) & ((share >= 0.1) | (share >= 0.02 * binnings) & (growth >= 2))
    at = int(np.argmax(real)) if real.any() else len(binnings) - 1
    least = 2 if np.prod(raw.frame_size) > _MEASURING_AREA else 1
    size = shrunk_size(raw.frame_size, max(binnings[at], least))
    return DetailScale(int(binnings[at]), size, float(noise_powers[at]), float(ratios[max(at - 1, 0)]))


def _structured_power(image: Array) -> float:
    """Band power where there is any, so that empty sky does not dilute it."""
    local = blur(band_pass(image) ** 2, 6)
    return float(local[local >= np.mean(local) * 0.999].mean())
