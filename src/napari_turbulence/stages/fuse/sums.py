"""Weighted sums of registered frames, in two halves. They hold differences, which keeps float32 precise."""

import cv2
import numpy as np

from ...numerics.camera.mosaic import interpolated
from ...numerics.images import Array, Size, per_channel, size_of
from ...numerics.motion import warping
from ...stacks.frames import Frames

# A registered frame, in whatever form the sums take it.
Moved = tuple[Array, ...]
_CORNERS = ((0, 0), (0, 1), (1, 0), (1, 1))


class PictureSums:
    """Of developed frames, each interpolated once."""

    def __init__(self, frames: Frames, base: Array) -> None:
        #: Of the motion planes that it gives, and of the weights that it takes.
        self.size: Size = frames.frame_size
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
    """Of an oversampled Bayer mosaic's own samples, each at its nearest pixel. Only the sums are demosaiced.

    Frames are moved by whole 2 x 2 cells, which is a quarter of the work. The odd pixel that is left over, down or
    across, is the cell's phase: each phase has sums of its own, and they are put in their places at the end.
    """

    def __init__(self, frames: Frames, base: Array) -> None:
        height, width = frames.frame_size
        self.size: Size = (height + 1) // 2, (width + 1) // 2
        self._frames, self._base, self._level = frames, base, np.float32(np.median(base[::4, ::4]))
        # By half and phase: a plane for each site within the cell, and one for their weights.
        self._sums = np.zeros((2, len(_CORNERS), len(_CORNERS) + 1, *self.size), np.float32)

    def moved(self, index: int, raw: Array, missing: Array | None) -> tuple[Moved, Array, Array]:
        field = self._frames.field(index)
        at, phases = warping.cell_positions(field, self.size)
        cells, valid = warping.sample(_cells(raw), at, cv2.INTER_NEAREST), warping.inside(at, field)
        if missing is not None:
            valid &= ~warping.sample(_cells(missing.view(np.uint8)), at, cv2.INTER_NEAREST).any(axis=-1)
        layers = np.empty(self._sums.shape[2:], np.float32)
        first, second, third, fourth = cv2.split(cells, list(layers[:-1]))
        plane = (first + second + third + fourth) / 4
        layers[:-1] -= self._level
        layers[-1] = 1
        return (layers, phases), plane, valid

    def add(self, half: int, frame: Moved, weights: Array) -> None:
        # Few long calls, since at each the threads hand the interpreter to one another.
        layers, phases = frame
        weighted, phases = (layers * weights).reshape(-1, self.size[1]), np.tile(phases, (len(layers), 1))
        for phase, sums in enumerate(self._sums[half]):
            cv2.accumulate(weighted, sums.reshape(weighted.shape), (phases == phase).view(np.uint8))

    def mean(self, halves: slice, total: Array) -> Array:
        sums, weights = np.split(self._sums[halves].sum(axis=0), [-1], axis=1)
        sums, weights = self._developed(sums), self._developed(np.broadcast_to(weights, sums.shape))
        # Beyond every frame's edge, one colour's samples repeat and the others have none.
        return np.divide(sums, weights, out=self._base - self._level, where=weights > 0) + self._level

    def _developed(self, by_phase: Array) -> Array:
        (height, width), pattern = size_of(self._base), self._frames.source.mosaic or ""
        rows, columns = (2 * extent for extent in self.size)
        # With a margin for the samples that land just before the first row or column.
        planes = np.zeros((3, rows + 1, columns + 1), np.float32)
        for sites, (down, across) in zip(by_phase, _CORNERS, strict=True):
            for samples, colour, (y, x) in zip(sites, pattern, _CORNERS, strict=True):
                top, left = 1 + y - down, 1 + x - across
                planes["RGB".index(colour), top : top + rows : 2, left : left + columns : 2] += samples
        inside = planes[:, 1 : height + 1, 1 : width + 1]
        return cv2.merge([interpolated(plane, sites) for plane, sites in zip(inside, (1, 2, 1), strict=True)])


def _cells(mosaic: Array) -> Array:
    """(Y / 2, X / 2, site). An odd side is mirrored, which keeps each colour in its place."""
    if any(odd := [extent % 2 for extent in mosaic.shape]):
        mosaic = cv2.copyMakeBorder(mosaic, 0, odd[0], 0, odd[1], cv2.BORDER_REFLECT_101)
    pairs = mosaic.reshape(len(mosaic), -1, 2)
    return cv2.merge([pairs[::2], pairs[1::2]])
