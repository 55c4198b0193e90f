"""Decides what kind of recording this is, and so how the later stages estimate its motion."""

import numpy as np

from ...numerics.motion.correlation import MATCHING_NOISE_GAIN, correlation_z_score
from ...numerics.motion.warping import pixels_per_cell
from ...stacks.analysis import MotionStrategy
from .reference import Reference
from .statistics import Measurements

# Any one of three tests shows a common scene. First: this fraction of the frames has a decisive correlation peak.
_MIN_DECISIVE_FRACTION = 0.3
# Second, for a smooth scene with no detail to match: the median frame correlates this well with the reference.
_MIN_CORRELATION = 0.4
# Third, for a faint scene: the means of two halves of the frames correlate by this many standard deviations...
_MIN_SPLIT_HALF_Z_SCORE = 5.0
# ...and share this fraction of a frame's signal power. Unrelated images share less, through vignetting and dust.
_MIN_SHARED_POWER_FRACTION = 0.03
# A frame's signal power is its power less this multiple of the predicted noise power.
_NOISE_MARGIN = 1.5


def choose_strategy(has_scene: bool, is_sequential: bool, has_sparse_activity: bool) -> MotionStrategy:
    """Choose the motion strategy from Prepare's three tests of the recording."""
    if not has_scene:
        return MotionStrategy.NONE
    if is_sequential:
        return MotionStrategy.SEQUENTIAL
    if has_sparse_activity:
        return MotionStrategy.SPARSE_ACTIVITY
    return MotionStrategy.TEMPLATE


def has_common_scene(measurements: Measurements, reference: Reference, frame_size: tuple[int, int]) -> bool:
    """Test whether the frames show one scene, rather than noise or unrelated images."""
    if measurements.half_means is None:
        # Too few frames are usable to tell.
        return True
    peaks = measurements.peaks
    if peaks and np.mean([match.is_decisive for match in peaks]) >= _MIN_DECISIVE_FRACTION:
        return True
    # A frame that is part of the reference correlates with it by this much, whatever it shows.
    self_correlation = len(reference.numbers) ** -0.5
    if np.median(measurements.statistics.correlation) > _MIN_CORRELATION + self_correlation:
        return True

    first, second = measurements.half_means
    binned_pixels = pixels_per_cell(reference.tracker.size, frame_size).prod()
    noise_power = MATCHING_NOISE_GAIN * reference.analysis.scale.noise**2 / binned_pixels
    signal_power = measurements.mean_power - _NOISE_MARGIN * noise_power
    is_significant = correlation_z_score(first, second) > _MIN_SPLIT_HALF_Z_SCORE
    return bool(is_significant and np.mean(first * second) > _MIN_SHARED_POWER_FRACTION * signal_power)
