"""Detection of moving objects by background subtraction that tolerates geometric distortion.

The background is the temporal median. Its local minimum and maximum bound the intensity that any small displacement of
the scene can produce, and whatever lies outside these bounds is a moving object.
"""

from typing import NamedTuple

import cv2
import numpy as np

from ..filters import gaussian_blur
from ..images import Array, resize, resize_mask, spatial_size
from ..masks import dilate_mask, disk_footprint

# Pixels of the copies by which air or water may displace the scene.
_REACH = 8
# A sharp frame exceeds the usual one by up to this share of the local range, and strays by this many deviations.
_SHARPER, _DEVIATIONS = 0.5, 6.0
# A change by less than this share of the picture's range steers nothing.
_FAINT = 0.03
# The radius of the smallest mover, and the margin that its blur and the filters need.
_LEAST_RADIUS, _MARGIN = 2, 4


class IntensityEnvelope(NamedTuple):
    """The lowest and highest intensity that the static scene can produce at each pixel of an aligned frame."""

    low: Array
    high: Array

    @classmethod
    def from_frames(cls, frames: Array) -> "IntensityEnvelope":
        """Estimate the envelope from small, drift-corrected frames shaped (N, Y, X)."""
        smooth = np.array([gaussian_blur(frame, 1) for frame in frames])
        usual = np.sort(smooth, axis=0)[len(frames) // 2]
        deviation = gaussian_blur(np.sort(np.abs(smooth - usual), axis=0)[len(frames) // 2], 2)
        square = np.ones((2 * _REACH + 1,) * 2, np.uint8)
        low, high = cv2.erode(usual, square), cv2.dilate(usual, square)
        leeway = _SHARPER * (high - low) + _DEVIATIONS * deviation + np.float32(_FAINT * np.ptp(usual))
        return cls(low - leeway, high + leeway)

    def detect_moving_objects(self, frame: Array) -> Array | None:
        """Return the mask of moving objects in a drift-corrected frame of any size, at that size.

        It is None if there are none, or if most of the frame differs, as after a change of illumination.
        """
        smooth = gaussian_blur(resize(frame, spatial_size(self.low)), 1)
        outside = ((smooth < self.low) | (smooth > self.high)).view(np.uint8)
        movers = cv2.morphologyEx(outside, cv2.MORPH_OPEN, disk_footprint(_LEAST_RADIUS)) > 0
        return resize_mask(dilate_mask(movers, _MARGIN), spatial_size(frame)) if 0 < movers.mean() < 0.5 else None
