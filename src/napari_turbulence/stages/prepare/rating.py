"""From the frames' statistics to verdicts: which are bad, how bright, how noisy and how sharp."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...numerics.images import TINY, Array
from ...stacks.findings import Findings, Ratings
from ...stacks.source import Source
from ...stacks.study import channel_levels
from .statistics import FrameStatistics

# `band_pass` leaves about one independent value in this many pixels.
_PIXELS_PER_VALUE = 3


class Evening(NamedTuple):
    """``factor * frame + offset`` is as bright as the others, on the normalized scale."""

    factors: Array
    offsets: Array


def misfits(table: FrameStatistics) -> Array:
    """Why each frame is bad, or an empty string."""
    likeness, flat = np.asarray(table.likeness), np.transpose([table.flat_rows, table.flat_columns])
    # The upper quartile is the yardstick, since the target may be gone from half of the frames.
    fair, usual, best = np.percentile(likeness, (60, 75, 90))
    scatter = min(best - fair, 4 * (best - usual))
    unlike = likeness < usual - max((0.2 + 1 / len(likeness)) * usual, min(10 * scatter, 0.6 * usual + 3 * scatter))
    cut_off = (flat > np.median(flat, axis=0) + 0.05).any(axis=1) & (likeness < usual - scatter)
    return np.select(
        [cut_off, table.visible < 0.5 * np.percentile(table.visible, 90), unlike],
        ["cut off", "out of view", "unlike the rest (corrupt, clouded, badly distorted, or without the target)"],
        "",
    )


def evening(table: FrameStatistics, scene_mean: float) -> Evening | None:
    """What brings each frame to the mean brightness, if any frame needs it.

    A frame's mean is precise, while its contrast also varies with the turbulence. So a change of the mean is
    a gain if the contrast follows it, as under thin cloud or bleaching, and otherwise an offset.
    """
    rise, contrast = np.asarray(table.brightness), np.asarray(table.contrast)
    level = scene_mean + rise.mean()
    rise, contrast = rise - rise.mean(), contrast / contrast.mean() - 1
    is_gain = len(rise) > 2 and rise.any() and contrast.any() and np.corrcoef(rise, contrast)[0, 1] > 0.7
    slope = rise @ contrast / (rise @ rise) if is_gain else 0
    factors = 1 / np.maximum(1 + slope * rise, 0.1)
    if np.abs(rise).max() < 0.002 and np.abs(factors - 1).max() < 0.01:
        return None
    return Evening(factors, level - factors * (level + rise))


def evened(source: Source, numbers: Array, how: Evening, findings: Findings) -> Source:
    low, span = channel_levels(source, numbers, findings)
    offsets = np.outer(1 - how.factors, low) + np.outer(how.offsets, span)
    pairs = zip(how.factors.astype(np.float32), offsets.astype(np.float32), strict=True)
    corrections = dict(zip(numbers.tolist(), pairs, strict=True))

    def load(number: int) -> Array:
        factor, offset = corrections.get(number, (1, 0))
        picture = np.multiply(source.load(number), factor, dtype=np.float32)
        picture += offset
        return picture

    return replace(source, load=load)


def ratings_of(
    table: FrameStatistics,
    how: Evening | None,
    confidence: Array,
    left: Array,
    numbers: Array,
    count: int,
    findings: Findings,
) -> Ratings:
    gains = np.square(how.factors) if how else np.ones(len(numbers))
    grain = _steadied(np.asarray(table.grain), np.asarray(table.brightness))
    grain = grain / np.median(grain) if np.median(grain) > 0 else np.ones_like(grain)
    noise, power = findings.scale.noise_power * grain * gains, table.power * gains
    signal = np.maximum(power - noise, 0)
    # The scene's own power is no yardstick where it is noise.
    yardstick = table.scene_power + 0.1 * np.median(noise) + TINY**2
    errors = (4 * signal * noise + 2 * noise**2) * _PIXELS_PER_VALUE / table.pixels / yardstick**2
    sharpness = np.sqrt(np.maximum(_believed((power - noise) / yardstick, errors), 0))
    rated = np.full((len(Ratings._fields), count), np.nan)
    noisiness = grain * gains / np.median(grain * gains)
    rated[:, numbers] = sharpness, np.sqrt(table.difference), noisiness, confidence, *left.T
    return Ratings(*rated)


def _steadied(grain: Array, brightness: Array) -> Array:
    """Noise follows the light, which is known far better. Only a frame that clearly differs speaks for itself."""
    design = np.stack([np.ones_like(brightness), brightness], axis=1)
    follows = np.ptp(brightness) > 0.02 and len(grain) > 3
    expected = (
        design @ np.linalg.lstsq(design, grain, rcond=None)[0] if follows else np.full_like(grain, np.median(grain))
    )
    return np.where((grain > 1.5 * expected) | (1.5 * grain < expected), grain, expected)


def _believed(measured: Array, errors: Array) -> Array:
    """Each value drawn towards the usual one by as much as it may be noise, or the luckiest noise would rank first."""
    weights = 1 / (errors + np.median(errors) + TINY**2)
    usual = np.average(measured, weights=weights)
    spread = max(np.average((measured - usual) ** 2 - errors, weights=weights), 0)
    return usual + (measured - usual) * spread / (spread + errors + TINY**2)
