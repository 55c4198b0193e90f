"""The line-scan model: one shift for each line of a raster scan, for samples that move while a frame is scanned."""

import numpy as np

from ...numerics.images import Array, Size
from ...numerics.motion.models import MAX_LINE_SHIFT_PIXELS, LineScanEstimator
from ...stacks.frames import Frames
from .parametric import FittingRegion, ParametricModel

# A frame's fit starts from the mean drift of this many frames to each side.
_DRIFT_SMOOTHING_FRAMES = 15


class LineScanModel(ParametricModel):
    """Its parameters are a (Y, 1, 2) displacement field."""

    description = "shifts each line of a raster scan"
    volume_model = "shift"
    estimator_class = LineScanEstimator
    template_iterations = 4

    def fitting_size(self, region_size: Size) -> Size:
        # Downsampling would mix lines.
        return region_size

    def initial_shift(self, recording: Frames, frames: Frames, index: int) -> Array:
        # The drift of a frame with displaced lines is imprecise, so its neighbours' is preferred unless it jumped.
        position = int(np.searchsorted(recording.numbers, frames.numbers[index]))
        neighbours = slice(max(position - _DRIFT_SMOOTHING_FRAMES, 0), position + _DRIFT_SMOOTHING_FRAMES + 1)
        smoothed = np.rint(np.mean(recording.shifts[neighbours], axis=0)).astype(int)
        own = frames.shifts[index]
        return smoothed if np.abs(own - smoothed).max() < MAX_LINE_SHIFT_PIXELS else own

    def center_parameters(self, parameters: Array) -> Array:
        # Each line's displacement averages to zero over time.
        return parameters - parameters.mean(axis=0)

    def to_frame_field(self, parameters: Array, extra_shift: Array, region: FittingRegion) -> Array:
        top, _, bottom, _ = region.bounds
        lines_outside = (top, region.frame_size[0] - bottom)
        return np.pad(parameters + extra_shift, (lines_outside, (0, 0), (0, 0)), mode="edge")
