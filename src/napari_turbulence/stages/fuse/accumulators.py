"""Weighted sums of registered frames, kept separately for two halves of the frames.

`register` does the per-frame work and may run on any thread; `add` must be called on one.
"""

import cv2
import numpy as np

from ...numerics.camera.mosaic import interpolate_cfa_plane
from ...numerics.images import Array, Size, expand_to_channels, spatial_size
from ...numerics.motion import warping
from ...stacks.frames import Frames

#: A registered frame, in the form in which its accumulator adds it.
Contribution = tuple[Array, ...]
# The (y, x) of the four sites of a 2 x 2 Bayer cell.
_SITES = ((0, 0), (0, 1), (1, 0), (1, 1))


class ImageAccumulator:
    """Sums demosaiced frames, each resampled once by cubic interpolation, as differences from `baseline`."""

    def __init__(self, frames: Frames, baseline: Array) -> None:
        #: The size of the grayscale frames that it returns, and of the weights that it takes.
        self.size: Size = frames.frame_size
        self._frames, self._baseline = frames, baseline
        self._sums = np.zeros((2, *baseline.shape), np.float32)

    def register(self, index: int, raw: Array, missing: Array | None) -> tuple[Contribution, Array, Array]:
        """Return a raw frame's contribution, its registered grayscale, and the mask of where it has data."""
        source = self._frames.source
        image, valid = self._frames.align(index, source.demosaic(raw), missing)
        return (image - self._baseline,), source.grayscale(image), valid

    def add(self, half: int, contribution: Contribution, weights: Array) -> None:
        (difference,), sums = contribution, self._sums[half]
        channels = self._baseline.size // weights.size
        if channels > 1:
            # OpenCV multiplies several times faster than NumPy broadcasts over a short last axis.
            weights = cv2.merge([weights] * channels)
        cv2.accumulateProduct(*(array.reshape(len(sums), -1) for array in (difference, weights, sums)))

    def mean(self, halves: slice, total_weights: Array) -> Array:
        """The weighted mean of one half or both, given the sum of their weights."""
        return self._baseline + self._sums[halves].sum(axis=0) / expand_to_channels(total_weights, self._baseline)


class MosaicAccumulator:
    """Sums the raw samples of an oversampled Bayer mosaic, each at its nearest pixel, and demosaics only the sums.

    Frames are moved by whole 2 x 2 cells, which is a quarter of the work. The pixel of displacement that may be left
    over along each axis is the cell's phase. Each of the four phases has sums of its own, which are interleaved at
    the end. The interface is that of `ImageAccumulator`.
    """

    def __init__(self, frames: Frames, baseline: Array) -> None:
        height, width = frames.frame_size
        self.size: Size = (height + 1) // 2, (width + 1) // 2
        self._frames, self._baseline = frames, baseline
        self._pedestal = np.float32(np.median(baseline[::4, ::4]))
        # (half, phase, plane, y, x), with a plane for each site of the cell and a last one for their weights.
        self._sums = np.zeros((2, len(_SITES), len(_SITES) + 1, *self.size), np.float32)

    def register(self, index: int, raw: Array, missing: Array | None) -> tuple[Contribution, Array, Array]:
        field = self._frames.field(index)
        coordinates, phases = warping.mosaic_sampling_map(field, self.size)
        cells = warping.remap(_split_cells(raw), coordinates, cv2.INTER_NEAREST)
        valid = warping.in_bounds_mask(coordinates, field)
        if missing is not None:
            valid &= ~warping.remap(_split_cells(missing.view(np.uint8)), coordinates, cv2.INTER_NEAREST).any(axis=-1)
        planes = np.empty(self._sums.shape[2:], np.float32)
        first, second, third, fourth = cv2.split(cells, list(planes[:-1]))
        gray = (first + second + third + fourth) / 4
        planes[:-1] -= self._pedestal
        planes[-1] = 1
        return (planes, phases), gray, valid

    def add(self, half: int, contribution: Contribution, weights: Array) -> None:
        # All planes go into one call per phase, since each call makes the threads contend for the GIL.
        planes, phases = contribution
        weighted = (planes * weights).reshape(-1, self.size[1])
        phases = np.tile(phases, (len(planes), 1))
        for phase, sums in enumerate(self._sums[half]):
            cv2.accumulate(weighted, sums.reshape(weighted.shape), (phases == phase).view(np.uint8))

    def mean(self, halves: slice, total_weights: Array) -> Array:
        sums, weights = np.split(self._sums[halves].sum(axis=0), [-1], axis=1)
        sums, weights = self._demosaic(sums), self._demosaic(np.broadcast_to(weights, sums.shape))
        # Beyond every frame's edge some colours have no samples, and keep the baseline.
        return np.divide(sums, weights, out=self._baseline - self._pedestal, where=weights > 0) + self._pedestal

    def _demosaic(self, by_phase: Array) -> Array:
        """Interleave (phase, site, y, x) sums into three sparse colour planes, and interpolate those."""
        (height, width), pattern = spatial_size(self._baseline), self._frames.source.mosaic or ""
        rows, columns = 2 * self.size[0], 2 * self.size[1]
        # The margin takes the samples that land just before the first row or column.
        rgb = np.zeros((3, rows + 1, columns + 1), np.float32)
        for by_site, (phase_y, phase_x) in zip(by_phase, _SITES, strict=True):
            for samples, colour, (site_y, site_x) in zip(by_site, pattern, _SITES, strict=True):
                top, left = 1 + site_y - phase_y, 1 + site_x - phase_x
                rgb["RGB".index(colour), top : top + rows : 2, left : left + columns : 2] += samples
        red, green, blue = rgb[:, 1 : height + 1, 1 : width + 1]
        return cv2.merge(
            [interpolate_cfa_plane(red, 1), interpolate_cfa_plane(green, 2), interpolate_cfa_plane(blue, 1)]
        )


def _split_cells(mosaic: Array) -> Array:
    """Rearrange a mosaic as (Y / 2, X / 2, site). An odd side is mirrored, which keeps each colour on its site."""
    extra_rows, extra_columns = (extent % 2 for extent in mosaic.shape)
    if extra_rows or extra_columns:
        mosaic = cv2.copyMakeBorder(mosaic, 0, extra_rows, 0, extra_columns, cv2.BORDER_REFLECT_101)
    pairs = mosaic.reshape(len(mosaic), -1, 2)
    return cv2.merge([pairs[::2], pairs[1::2]])
