"""Estimates every frame's drift: each frame's correlation peaks are resolved into one trajectory."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...base.parallel import Progress
from ...numerics.images import Array
from ...numerics.motion.trajectory import resolve_trajectory
from .statistics import FrameMeasurer, FrameStatistics, Measurements
from .strategy import has_common_scene
from .survey import Survey

# A frame whose final shift is further than this from its best correlation peak, on the thumbnail, is measured again.
_REMEASURE_PIXELS = 0.5


@dataclass(frozen=True, eq=False)
class Track:
    """The drift and the statistics of the frames that are neither blank nor unreadable."""

    numbers: Array
    #: (T, 2): the drift (dy, dx) against the reference, in the frames' pixels.
    shifts: Array
    #: (T,): the confidence in each shift, from 0 to 1.
    confidence: Array
    #: Each field is an array of T values.
    statistics: FrameStatistics
    #: Why each of the other frames is unusable, by number.
    unusable: Mapping[int, str]
    #: Whether the frames have anything in common but noise. If not, their shifts are zero.
    has_scene: bool

    def select(self, mask: Array) -> "Track":
        """The track of the frames where `mask` is true."""
        return replace(
            self,
            numbers=self.numbers[mask],
            shifts=self.shifts[mask],
            confidence=self.confidence[mask],
            statistics=FrameStatistics(*np.array(self.statistics)[:, mask]),
        )


def track_frames(survey: Survey, numbers: Array, estimate_drift: bool, progress: Progress | None) -> Track:
    """Locate each frame on the reference and measure it there, reading most frames only once.

    Drift that the source already carries is used as it is. Without `estimate_drift`, frames are taken to be still.
    """
    source = survey.source
    measurer = FrameMeasurer(source, survey.reference)
    known_shifts = None if source.drift is None else source.drift[:, :2] / measurer.binning
    measurements = measurer.measure_all(numbers, known_shifts, estimate_drift, progress)
    has_scene = survey.is_sequential or has_common_scene(measurements, survey.reference, source.size)

    usable = measurements.numbers
    if source.drift is not None:
        shifts, confidence = source.drift[usable, :2] / measurer.binning, source.drift[usable, 2]
    else:
        shifts, confidence = _estimate_trajectory(measurements, has_scene)
    statistics = _remeasure_moved_frames(measurer, measurements, shifts, progress)
    return Track(usable, shifts * measurer.binning, confidence, statistics, measurements.unusable, has_scene)


def _estimate_trajectory(measurements: Measurements, has_scene: bool) -> tuple[Array, Array]:
    """Return each frame's shift in the thumbnail's pixels, and the confidence in it."""
    count = len(measurements.numbers)
    shifts, confidence = np.zeros((count, 2)), np.ones(count)
    if measurements.peaks:
        shifts, confidence = resolve_trajectory(measurements.peaks)
    if not has_scene:
        return np.zeros_like(shifts), np.zeros_like(confidence)
    return shifts, confidence


def _remeasure_moved_frames(
    measurer: FrameMeasurer, measurements: Measurements, shifts: Array, progress: Progress | None
) -> FrameStatistics:
    """Update the statistics of the frames whose best correlation peak the trajectory rejected."""
    table = np.array(measurements.statistics).T.copy()
    moved = [
        index
        for index, measured_at in enumerate(measurements.shifts)
        if np.abs(measured_at - shifts[index]).max() > _REMEASURE_PIXELS
    ]
    requests = [(int(measurements.numbers[index]), shifts[index]) for index in moved]
    for index, result in zip(moved, measurer.measure(requests, progress, "Checking uncertain frames"), strict=True):
        if not isinstance(result, str):
            table[index] = result.statistics
    return FrameStatistics(*table.T)
