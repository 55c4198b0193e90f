"""Weighted sums of registered frames, in two halves. They hold differences, which keeps float32 precise."""

import cv2
import numpy as np

from ...numerics.camera.mosaic import interpolated
from ...numerics.images import Array, per_channel
from ...stacks.frames import Frames

# A registered frame, in whatever form the sums take it.
Moved = tuple[Array, ...]


class PictureSums:
    """Of developed frames, each interpolated once."""

    def __init__(self, frames: Frames, base: Array) -> None:
        self._frames, self._base, self._sums = frames, base, np.zeros((2, *base.shape), np.float32)

    def moved(self, index: int, raw: Array, missing: Array | None) -> tuple[Moved, Array, Array]:
        """On any thread: the frame, its motion plane, and where it has data."""
        picture, valid = self._frames.moved(index, self._frames.source.developed(raw), missing)
        return (picture - self._base,), self._frames.source.motion_plane(picture), valid

    def add(self, half: int, frame: Moved, weights: Array) -> None:
        channels = self._base.size // weights.size
        # OpenCV multiplies several times faster than NumPy broadcasts over a short last axis.
        weights = weights if channels == 1 else cv2.merge([weights] * channels)
        sums = self._sums[half]
        cv2.accumulateProduct(*(part.reshape(len(sums), -1) for part in (frame[0], weights, sums)))

    def mean(self, halves: slice, total: Array) -> Array:
        return self._base + self._sums[halves].sum(axis=0) / per_channel(total, self._base)


class MosaicSums:
    """Of an oversampled Bayer mosaic's own samples, each at its nearest pixel. Only the sums are demosaiced."""

    def __init__(self, frames: Frames, base: Array) -> None:
        height, width = frames.frame_size
        tile = np.reshape(["RGB".index(letter) for letter in frames.source.mosaic or ""], (2, 2))
        self._colours = np.tile(tile.astype(np.float32), (height // 2 + 1, width // 2 + 1))[:height, :width].copy()
        self._frames, self._base, self._level = frames, base, np.float32(np.median(base[::4, ::4]))
        self._sums, self._weights = np.zeros((2, 2, 3, height, width), np.float32)

    def moved(self, index: int, raw: Array, missing: Array | None) -> tuple[Moved, Array, Array]:
        layers = cv2.merge([raw - self._level, self._colours, self._frames.source.motion_plane(raw)])
        layers, valid = self._frames.moved(index, layers, missing, cv2.INTER_NEAREST)
        samples, colours, plane = cv2.split(layers)
        return (samples, *((colours == colour).view(np.uint8) for colour in range(3))), plane, valid

    def add(self, half: int, frame: Moved, weights: Array) -> None:
        for sums, totals, is_own in zip(self._sums[half], self._weights[half], frame[1:], strict=True):
            cv2.accumulateProduct(frame[0], weights, sums, is_own)
            cv2.accumulate(weights, totals, is_own)

    def mean(self, halves: slice, total: Array) -> Array:
        sums, weights = (
            cv2.merge([interpolated(*pair) for pair in zip(part[halves].sum(axis=0), (1, 2, 1), strict=True)])
            for part in (self._sums, self._weights)
        )
        # Beyond every frame's edge, one colour's samples repeat and the others have none.
        return np.divide(sums, weights, out=self._base - self._level, where=weights > 0) + self._level
