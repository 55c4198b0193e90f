"""Things that pass before the scene, told by light that no distortion of the scene could put there."""

from typing import NamedTuple

import cv2
import numpy as np

from ..images import Array, blur, disc, grown, resize, resize_mask, size_of

# Pixels of the copies by which air or water may displace the scene.
_REACH = 8
# A sharp frame exceeds the usual one by up to this share of the local range, and strays by this many deviations.
_SHARPER, _DEVIATIONS = 0.5, 6.0
# A change by less than this share of the picture's range steers nothing.
_FAINT = 0.03
# The radius of the smallest mover, and the margin that its blur and the filters need.
_LEAST_RADIUS, _MARGIN = 2, 4


class IntensityEnvelope(NamedTuple):
    """The least and the most light that the still scene can give at each place of an aligned frame."""

    low: Array
    high: Array

    @classmethod
    def of(cls, frames: Array) -> "IntensityEnvelope":
        smooth = np.array([blur(frame, 1) for frame in frames])
        usual = np.sort(smooth, axis=0)[len(frames) // 2]
        deviation = blur(np.sort(np.abs(smooth - usual), axis=0)[len(frames) // 2], 2)
        square = np.ones((2 * _REACH + 1,) * 2, np.uint8)
        low, high = cv2.erode(usual, square), cv2.dilate(usual, square)
        leeway = _SHARPER * (high - low) + _DEVIATIONS * deviation + np.float32(_FAINT * np.ptp(usual))
        return cls(low - leeway, high + leeway)

    def movers_in(self, frame: Array) -> Array | None:
        """At the size of `frame`. None if there are none, or if most of it differs, as under a change of light."""
        smooth = blur(resize(frame, size_of(self.low)), 1)
        outside = ((smooth < self.low) | (smooth > self.high)).view(np.uint8)
        movers = cv2.morphologyEx(outside, cv2.MORPH_OPEN, disc(_LEAST_RADIUS)) > 0
        return resize_mask(grown(movers, _MARGIN), size_of(frame)) if 0 < movers.mean() < 0.5 else None


Envelope = IntensityEnvelope  # ALIAS
