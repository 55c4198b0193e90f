"""Gain and offset normalization, which gives every frame the recording's mean brightness.

A frame's mean is measured precisely, whereas its contrast also varies with the seeing. So the gain is not taken from
each frame's contrast, but from a linear regression of contrast on the mean over all frames. If the contrast follows the
mean, as under thin cloud or photobleaching, the change is a gain; otherwise it is an offset, such as sky glow.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...numerics.images import Array
from ...stacks.analysis import Analysis
from ...stacks.noise import channel_levels
from ...stacks.source import Source
from .statistics import FrameStatistics

# The correlation between contrast and mean from which a change of brightness is a gain.
_MIN_GAIN_CORRELATION = 0.7
# No frame is amplified by more than the inverse of this.
_MIN_TRANSMISSION = 0.1
# Frames are left untouched if none needs a larger change of its normalized mean, or of its gain, than these.
_NEGLIGIBLE_OFFSET, _NEGLIGIBLE_GAIN = 0.002, 0.01


class GainAndOffset(NamedTuple):
    """For each frame, ``gain * frame + offset`` has the mean brightness, in normalized intensities."""

    gains: Array
    offsets: Array


def estimate_gain_and_offset(statistics: FrameStatistics, reference_mean: float) -> GainAndOffset | None:
    """Estimate each frame's gain and offset, or return None if the brightness is steady."""
    brightness, contrast = np.asarray(statistics.brightness), np.asarray(statistics.contrast)
    mean_level = reference_mean + brightness.mean()
    level_change = brightness - brightness.mean()
    contrast_change = contrast / contrast.mean() - 1

    slope = 0
    can_regress = len(level_change) > 2 and level_change.any() and contrast_change.any()
    if can_regress and np.corrcoef(level_change, contrast_change)[0, 1] > _MIN_GAIN_CORRELATION:
        slope = level_change @ contrast_change / (level_change @ level_change)
    gains = 1 / np.maximum(1 + slope * level_change, _MIN_TRANSMISSION)
    if np.abs(level_change).max() < _NEGLIGIBLE_OFFSET and np.abs(gains - 1).max() < _NEGLIGIBLE_GAIN:
        return None
    return GainAndOffset(gains, mean_level - gains * (mean_level + level_change))


def apply_gain_and_offset(source: Source, numbers: Array, normalization: GainAndOffset, analysis: Analysis) -> Source:
    """A source that normalizes the frames with these `numbers`, in each channel's own units."""
    black_levels, intensity_ranges = channel_levels(source, numbers, analysis)
    gains = normalization.gains
    offsets = np.outer(1 - gains, black_levels) + np.outer(normalization.offsets, intensity_ranges)
    pairs = zip(gains.astype(np.float32), offsets.astype(np.float32), strict=True)
    gain_and_offset_of = dict(zip(numbers.tolist(), pairs, strict=True))

    def load(number: int) -> Array:
        gain, offset = gain_and_offset_of.get(number, (1, 0))
        frame = np.multiply(source.load(number), gain, dtype=np.float32)
        frame += offset
        return frame

    return replace(source, load=load)
