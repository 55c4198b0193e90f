"""Frame quality: noise-corrected band-pass contrast, with empirical Bayes shrinkage.

A frame's sharpness is an RMS contrast ratio: the square root of its band-pass power, less the power of its noise, over
that of the reference image, which is the aligned mean of a sample of frames. At 1 it is as sharp as that mean. In faint
frames the estimate is itself noisy, and the frames with the luckiest noise would rank first. Each estimate is therefore
shrunk towards the mean of all, by as much as its variance is measurement error.

No pixel is read here. The powers are measured in `statistics`, in the highest octave that rises above the noise floor;
another sharpness metric has to be measured there, and needs its own noise correction here. Intensities are on a scale
on which a typical frame spans about 0 to 1.
"""

import numpy as np

from ...numerics.images import TINY, Array
from ...stacks.analysis import DetailScale, FrameMetrics
from ...stacks.noise import BAND_PASS_CORRELATION_PIXELS
from .normalization import GainAndOffset
from .statistics import FrameStatistics
from .tracking import Track

# This fraction of the noise power keeps the denominator away from zero when the reference has no detail.
_REFERENCE_NOISE_FLOOR = 0.1
# Noise is regressed on brightness only if that varies by this fraction of the intensity range, over this many frames.
_MIN_BRIGHTNESS_RANGE, _MIN_REGRESSION_FRAMES = 0.02, 4
# A frame's noise estimate that differs from the prediction by more than this factor is beyond its measurement error,
# and so is kept: the camera's gain may have changed.
_NOISE_OUTLIER_FACTOR = 1.5


def compute_frame_metrics(
    track: Track, residual_drift: Array, normalization: GainAndOffset | None, scale: DetailScale, frame_count: int
) -> FrameMetrics:
    """Compute the metrics of the tracked frames, as they will be after `normalization`.

    Parameters
    ----------
    track : Track
        The T frames that are kept.
    residual_drift : (T, 2) ndarray
        Their sub-pixel drift (dy, dx).
    normalization : GainAndOffset or None
        Their gains, which scale signal and noise alike.
    scale : DetailScale
        Gives a typical frame's noise power.
    frame_count : int
        The number of frames in the recording. The metrics have this length, with NaN for the other frames.

    Returns
    -------
    FrameMetrics
        `sharpness` is a ratio of amplitudes and `noise` a ratio of variances, to the median frame's. `distortion` is
        the RMS intensity difference of the frame as recorded from the reference.
    """
    statistics = track.statistics
    power_gains = np.square(normalization.gains) if normalization else np.ones(len(track.numbers))
    relative_noise = _relative_noise_variance(statistics)
    noise_power = scale.noise_power * relative_noise * power_gains

    def by_number(values: Array) -> Array:
        result = np.full(frame_count, np.nan)
        result[track.numbers] = values
        return result

    return FrameMetrics(
        sharpness=by_number(_estimate_sharpness(statistics, statistics.power * power_gains, noise_power)),
        distortion=by_number(np.sqrt(statistics.mean_squared_error)),
        noise=by_number(relative_noise * power_gains / np.median(relative_noise * power_gains)),
        confidence=by_number(track.confidence),
        residual_dy=by_number(residual_drift[:, 0]),
        residual_dx=by_number(residual_drift[:, 1]),
    )


def _estimate_sharpness(statistics: FrameStatistics, power: Array, noise_power: Array) -> Array:
    reference_power = statistics.reference_power + _REFERENCE_NOISE_FLOOR * np.median(noise_power) + TINY**2
    relative_power = (power - noise_power) / reference_power
    # The variance of the square of a fixed signal plus Gaussian noise, averaged over the independent pixels.
    signal_power = np.maximum(power - noise_power, 0)
    variance_per_sample = 4 * signal_power * noise_power + 2 * noise_power**2
    # `pixel_count` holds one independent sample in each area of BAND_PASS_CORRELATION_PIXELS.
    error_variance = variance_per_sample * BAND_PASS_CORRELATION_PIXELS / statistics.pixel_count / reference_power**2
    return np.sqrt(np.maximum(shrink_towards_mean(relative_power, error_variance), 0))


def shrink_towards_mean(estimates: Array, error_variances: Array) -> Array:
    """Empirical Bayes shrinkage: posterior means under a normal prior that is fitted by the method of moments."""
    # The median error stands in for the prior variance, which is not known yet, so that no one estimate dominates.
    weights = 1 / (error_variances + np.median(error_variances) + TINY**2)
    prior_mean = np.average(estimates, weights=weights)
    prior_variance = max(np.average((estimates - prior_mean) ** 2 - error_variances, weights=weights), 0)
    return prior_mean + (estimates - prior_mean) * prior_variance / (prior_variance + error_variances + TINY**2)


def _relative_noise_variance(statistics: FrameStatistics) -> Array:
    """Each frame's noise variance over the median frame's.

    Photon noise follows the brightness, which is measured far more precisely, so most frames take the value that a
    linear regression predicts.
    """
    measured, brightness = np.asarray(statistics.noise_variance), np.asarray(statistics.brightness)
    if np.ptp(brightness) > _MIN_BRIGHTNESS_RANGE and len(measured) >= _MIN_REGRESSION_FRAMES:
        design = np.stack([np.ones_like(brightness), brightness], axis=1)
        predicted = design @ np.linalg.lstsq(design, measured, rcond=None)[0]
    else:
        predicted = np.full_like(measured, np.median(measured))
    is_outlier = (measured > _NOISE_OUTLIER_FACTOR * predicted) | (_NOISE_OUTLIER_FACTOR * measured < predicted)
    variance = np.where(is_outlier, measured, predicted)
    return variance / np.median(variance) if np.median(variance) > 0 else np.ones_like(variance)
