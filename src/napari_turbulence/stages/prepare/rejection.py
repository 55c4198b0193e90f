"""Finds bad frames, as outliers in their correlation with the reference image."""

import numpy as np

from .tracking import Track

_MIN_FRAMES = 3
# A bad frame's correlation is below the typical one by at least this fraction of it, and by more among few frames.
_MIN_RELATIVE_DEFICIT = 0.2
# It is also below by this many spreads of the good frames' correlations...
_MIN_SPREADS = 10
# ...or, where they scatter so widely that this is out of reach, by this fraction plus this many spreads.
_SEVERE_RELATIVE_DEFICIT, _SEVERE_SPREADS = 0.6, 3
# A truncated frame has a fraction of constant rows or columns that exceeds the median frame's by this much.
_MIN_EXCESS_CONSTANT_LINES = 0.05
# The target has left a frame that shows less than this fraction of what the best frames show.
_MIN_VISIBLE_RATIO = 0.5


def find_bad_frames(track: Track) -> dict[int, str]:
    """The reason for dropping each bad frame, by frame number."""
    if len(track.numbers) < _MIN_FRAMES:
        return {}
    statistics = track.statistics
    correlation = np.asarray(statistics.correlation)
    # Level and spread come from the upper percentiles, since the target may be missing from half of the frames.
    p60, typical, p90 = np.percentile(correlation, (60, 75, 90))
    spread = min(p90 - p60, 4 * (p90 - typical))
    relative_margin = (_MIN_RELATIVE_DEFICIT + 1 / len(correlation)) * typical
    statistical_margin = min(_MIN_SPREADS * spread, _SEVERE_RELATIVE_DEFICIT * typical + _SEVERE_SPREADS * spread)
    is_dissimilar = correlation < typical - max(relative_margin, statistical_margin)

    constant_lines = np.transpose([statistics.constant_rows, statistics.constant_columns])
    has_constant_lines = (constant_lines > np.median(constant_lines, axis=0) + _MIN_EXCESS_CONSTANT_LINES).any(axis=1)
    is_truncated = has_constant_lines & (correlation < typical - spread)
    is_out_of_view = statistics.visible_fraction < _MIN_VISIBLE_RATIO * np.percentile(statistics.visible_fraction, 90)

    reasons = np.select(
        [is_truncated, is_out_of_view, is_dissimilar],
        ["cut off", "out of view", "unlike the rest (corrupt, clouded, badly distorted, or without the target)"],
        "",
    )
    return {number: reason for number, reason in zip(track.numbers.tolist(), reasons.tolist(), strict=True) if reason}
