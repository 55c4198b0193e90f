"""The trajectory of a recording's drift, from correlation peaks that may be ambiguous.

This is nearest-neighbour data association with gating, as in target tracking. A decisive peak is accepted wherever it
lies. Otherwise the plausible peak nearest to the predicted position is taken, and a frame without one is interpolated
from its neighbours. Matches of only a part of the scene are finally shrunk towards a running median of the trajectory.
"""

from collections.abc import Sequence

import numpy as np

from ..images import TINY, Array
from .correlation import MAX_ISOLATED_PEAK_RATIO, MIN_PEAK_SNR, CorrelationPeaks

#: The typical error of a shift that rests on a small part of the scene, such as one cell among similar ones.
PARTIAL_MATCH_ERROR_PIXELS = 1.0

# With fewer decisive matches than this, a stricter test applies to them.
_MIN_DECISIVE_FRACTION = 0.6
# A peak with this fraction of the best one's height may be the true one.
_MIN_RELATIVE_HEIGHT = 0.5
# The gate around the predicted position: its least radius, and its radius in median steps between decisive frames.
_MIN_GATE_PIXELS = 3.0
_GATE_MEDIAN_STEPS = 2.5
# A peak that was chosen for its position has at most this confidence.
_MAX_ASSOCIATED_CONFIDENCE = 0.5
# Jitter is averaged out of the trajectory over about this many frames.
_SMOOTHING_FRAMES = 7
# Gaussian jitter exceeds this multiple of its median length in one frame of thirty.
_MAX_RELATIVE_JITTER = 2.2
_MIN_OUTLIER_PIXELS = 1


def resolve_trajectory(matches: Sequence[CorrelationPeaks]) -> tuple[Array, Array]:
    """Choose one shift for each frame, from its own correlation peaks and from its neighbours in time.

    Parameters
    ----------
    matches : sequence of CorrelationPeaks
        Of N frames in time order, against the same template.

    Returns
    -------
    shifts : (N, 2) array
        (dy, dx), in pixels of the matched images.
    confidence : (N,) array
        From 0 to 1. It is 0 where no peak was accepted, and the shift is interpolated.
    """
    shifts = np.array([match.shifts[0] for match in matches], float)
    is_decisive = _decisive_mask(matches)
    confidence = is_decisive * np.array([_snr_to_confidence(match.snr) for match in matches])
    if is_decisive.all():
        return shifts, confidence
    _associate_peaks(matches, is_decisive, shifts, confidence)
    is_partial = ~is_decisive & [match.is_partial for match in matches]
    return _shrink_partial_matches(shifts, confidence, is_partial)


def _decisive_mask(matches: Sequence[CorrelationPeaks]) -> Array:
    is_decisive = np.array([match.is_decisive for match in matches])
    if is_decisive.mean() < _MIN_DECISIVE_FRACTION:
        # If most frames show too little to be matched, the few that seem to match are as likely to be false matches.
        is_decisive &= [match.has_unique_fit or match.peak_ratio < MAX_ISOLATED_PEAK_RATIO for match in matches]
    return is_decisive


def _snr_to_confidence(snr: float) -> float:
    """Map a signal-to-noise ratio to the range 0 to 1, with one half at `MIN_PEAK_SNR`."""
    return snr**2 / (snr**2 + MIN_PEAK_SNR**2)


def _associate_peaks(matches: Sequence[CorrelationPeaks], is_decisive: Array, shifts: Array, confidence: Array) -> None:
    """Track forwards in time, and overwrite `shifts` and `confidence` for the frames that are not decisive."""
    steps = np.hypot(*np.diff(shifts[is_decisive], axis=0).T)
    gate = _MIN_GATE_PIXELS
    if len(steps) > len(matches) / 2:
        gate = max(gate, _GATE_MEDIAN_STEPS * np.median(steps))

    first_shifts = shifts[:_SMOOTHING_FRAMES][is_decisive[:_SMOOTHING_FRAMES]]
    predicted = np.median(first_shifts, axis=0) if len(first_shifts) else np.zeros(2)
    for index, match in enumerate(matches):
        if not is_decisive[index]:
            shifts[index], confidence[index] = _nearest_plausible_peak(match, predicted, gate)
        if confidence[index]:
            # The prediction is an exponential moving average, which restarts after a jump.
            innovation = shifts[index] - predicted
            is_jump = np.hypot(*innovation) > 2 * gate
            predicted = predicted + (innovation if is_jump else innovation / _SMOOTHING_FRAMES)


def _nearest_plausible_peak(match: CorrelationPeaks, predicted: Array, gate: float) -> tuple[Array, float]:
    """Return a shift and its confidence: the prediction and 0 if no peak is acceptable."""
    relative_heights = match.heights / max(match.heights[0], TINY)
    is_plausible = (relative_heights >= _MIN_RELATIVE_HEIGHT) & (relative_heights * match.snr > MIN_PEAK_SNR)
    distances = np.where(is_plausible, np.hypot(*(match.shifts - predicted).T), np.inf)
    # A peak that is slightly further but clearly higher is preferred.
    best = int(np.argmin(distances / np.maximum(relative_heights, TINY) ** 2))
    if not is_plausible[best] or (distances[best] > gate and match.is_partial):
        return predicted, 0.0
    height = relative_heights[best]
    return match.shifts[best], _MAX_ASSOCIATED_CONFIDENCE * float(height) * _snr_to_confidence(height * match.snr)


def _shrink_partial_matches(shifts: Array, confidence: Array, is_partial: Array) -> tuple[Array, Array]:
    """Reject the partial matches that are outliers, and shrink the others towards the smoothed trajectory."""
    deviations = np.hypot(*(shifts - _running_median(shifts, confidence > 0)).T)
    jitter = np.median(deviations[confidence > 0]) if confidence.any() else 0
    # One active cell also matches its neighbour, so a partial match that is far from the trajectory is suspect.
    is_outlier = is_partial & (deviations > max(_MAX_RELATIVE_JITTER * jitter, _MIN_OUTLIER_PIXELS))
    confidence = np.where(is_outlier, 0, confidence)

    trajectory = _running_median(shifts, confidence > 0)
    # A cell stays active for many frames, so it biases the trajectory as well.
    excursions = trajectory - np.median(shifts, axis=0)
    trajectory -= np.clip(excursions, -PARTIAL_MATCH_ERROR_PIXELS, PARTIAL_MATCH_ERROR_PIXELS) * is_partial.mean()

    # Empirical Bayes shrinkage: the jitter's variance over its sum with the variance of a partial match.
    partial_weight = jitter**2 / (jitter**2 + PARTIAL_MATCH_ERROR_PIXELS**2)
    weights = np.where(is_partial, partial_weight, 1) * (confidence > 0)
    return trajectory + weights[:, None] * (shifts - trajectory), confidence


def _running_median(shifts: Array, is_known: Array) -> Array:
    """Return the running median of the known shifts, which is free of jitter, interpolated to all frames."""
    if not is_known.any():
        return np.zeros_like(shifts)
    padded = np.pad(shifts[is_known], ((_SMOOTHING_FRAMES, _SMOOTHING_FRAMES), (0, 0)), mode="reflect")
    windows = np.lib.stride_tricks.sliding_window_view(padded, 2 * _SMOOTHING_FRAMES + 1, axis=0)
    medians = np.median(windows, axis=-1)
    all_frames, known_frames = np.arange(len(shifts)), np.flatnonzero(is_known)
    return np.transpose([np.interp(all_frames, known_frames, component) for component in medians.T])
