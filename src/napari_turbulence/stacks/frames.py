"""The lazy stack that the stages pass on: source pixels and the geometry to resample them by.

A stage does not resample frames. It composes its displacement fields with those already on the stack, so that each
frame is interpolated once, however many stages have moved it.
"""

from dataclasses import dataclass, replace
from typing import Any, Protocol

import cv2
import numpy as np

from ..base.errors import InputError
from ..base.parallel import Progress, parallel_map
from ..numerics.images import Array, Size, expand_to_channels, spatial_size
from ..numerics.inpainting import inpaint_from_donors
from ..numerics.motion import warping
from .analysis import Analysis, FrameMetrics
from .context import WHOLE_FRAMES, MotionContext, Placement
from .fields import Fields
from .info import Info
from .lazy import LazyArray
from .masked import MaskedImage, masked_mean
from .noise import analyze_source
from .source import Source


class Template(Protocol):
    """The undistorted geometry of a recording, to which any of its frames can be registered.

    Internal stabilization builds it, and Absorbing stabilization registers further frames to it.
    """

    @property
    def defining_frames(self) -> frozenset[int]:
        """The numbers of the frames whose displacement fields are already known from building it."""

    def estimate_field(self, frames: "Frames", index: int) -> Array:
        """The coarse (y, x, 2) field, in pixels, that brings a shifted but unwarped frame to this geometry."""


@dataclass(frozen=True, eq=False, repr=False)
class Frames(LazyArray):
    """A lazy float32 stack: selected frames of a source, each shifted by whole pixels and then warped.

    Indexing gives frames in the layout of the input, with NaN where the source has no data. Throughout, an *index*
    is a position in this stack and a *number* is a position in the recording.
    """

    source: Source
    #: (T,): each frame's number in the recording.
    numbers: Array
    #: (T, 2) int: each frame's drift as (dy, dx).
    shifts: Array
    #: The displacement fields that are applied after `shifts`.
    motion: Fields | None = None
    #: The template that `motion` leads to, if other frames of the source can be registered to it too.
    template: Template | None = None
    #: Whether `motion` undoes a rotation of the scene, so that `shifts` alone do not align the frames.
    is_derotated: bool = False
    #: The stack that these frames were selected from.
    pool: "Frames | None" = None
    _analysis: Analysis | None = None
    #: What `motion` was before the last call of `warp`.
    earlier_motion: Fields | None = None
    placement: Placement = WHOLE_FRAMES

    _leading = 1

    @classmethod
    def from_source(cls, source: Source, analysis: Analysis | None = None) -> "Frames":
        """All frames of `source`, unmoved."""
        return cls(source, np.arange(source.count), np.zeros((source.count, 2), int), _analysis=analysis)

    @property
    def shape(self) -> tuple[int, ...]:  # type: ignore[override]
        return len(self.numbers), *self.source.layout.shape(self.frame_size)

    @property
    def dtype(self) -> np.dtype[Any]:  # type: ignore[override]
        return np.dtype(np.float32)

    @property
    def axes(self) -> str:
        return "T" + self.source.layout.axes

    @property
    def info(self) -> Info:
        return self.source.info

    @property
    def frame_size(self) -> Size:
        return self.source.size

    # Measurements

    @property
    def analysis(self) -> Analysis:
        """What has been measured of the recording. A stage calls `analyzed` before it uses this."""
        assert self._analysis, "the frames have not been analyzed"
        return self._analysis

    def analyzed(self) -> "Frames":
        """These frames with their intensity levels and noise measured, unless that has been done."""
        return self if self._analysis else self.with_analysis(analyze_source(self.source, self.numbers))

    def with_analysis(self, analysis: Analysis) -> "Frames":
        return replace(self, _analysis=analysis)

    @property
    def is_prepared(self) -> bool:
        """Whether Prepare has measured each frame."""
        return bool(self._analysis and self._analysis.metrics)

    @property
    def metrics(self) -> FrameMetrics:
        """The metrics of these frames, by index. They are all 1 if Prepare has not measured them."""
        if self._analysis and self._analysis.metrics:
            return FrameMetrics(*(by_number[self.numbers] for by_number in self._analysis.metrics))
        return FrameMetrics(*np.ones((len(FrameMetrics._fields), len(self))))

    # Selection and geometry

    def take(self, indices: Array, keep_pool: bool = True) -> "Frames":
        """Select frames. Without `keep_pool`, later stages treat the selection as a whole recording."""
        return replace(
            self,
            numbers=self.numbers[indices],
            shifts=self.shifts[indices],
            motion=self.motion.take(indices) if self.motion else None,
            earlier_motion=self.earlier_motion.take(indices) if self.earlier_motion else None,
            pool=(self.pool or self) if keep_pool else None,
        )

    def warp(self, fields: Fields) -> "Frames":
        """These frames moved further by `fields`. Nothing is resampled until a frame is read."""
        if self.info.bayer:
            raise InputError("these frames are a Bayer mosaic; run prepare on them first")
        motion = self.motion.then(fields) if self.motion else fields
        return replace(self, motion=motion, earlier_motion=self.motion, template=None)

    @property
    def is_moved(self) -> bool:
        """Whether any frame is shifted or warped."""
        return self.motion is not None or bool(self.shifts.any())

    def field(self, index: int) -> Array:
        """The coarse (y, x, 2) displacement field from the source's frame to this stack's, drift included."""
        shift = self.shifts[index].astype(np.float32)
        return self.motion.coarse(index) + shift if self.motion else shift.reshape(1, 1, 2)

    def total_fields(self) -> Fields:
        """The displacement fields from the source's frames to this stack's, drift included."""
        shifts = Fields.from_shifts(self.shifts, self.frame_size)
        fields = shifts.then(self.motion) if self.motion else shifts
        earlier = shifts.then(self.earlier_motion) if self.motion and self.earlier_motion else shifts
        drift = np.full((self.source.count, 2), np.nan)
        drift[self.numbers] = self.shifts
        context = MotionContext(self.placement, self.source.count, drift)
        return Fields(len(self), self.frame_size, fields.coarse, self.numbers, context, earlier)

    def as_source(self) -> Source:
        """A source of the frames as they are aligned here, numbered from 0."""
        source = self.source
        has_all_frames = np.array_equal(self.numbers, range(source.count))
        if has_all_frames and self.motion is None and not source.mosaic and not self.shifts.any():
            return source
        timestamps = source.info.timestamps
        info = replace(
            source.info,
            timestamps=None if timestamps is None else timestamps[self.numbers],
            cards=self.info_for(self.frame_size).cards,
            cards_of=None,
        )
        return replace(
            source,
            load=lambda index: source.layout.to_channels_last(self[index]),
            count=len(self),
            info=info,
            mosaic=None,
            drift=None,
        )

    def info_for(self, size: Size) -> Info:
        """The metadata for an image of `size` in this stack's geometry.

        A FITS header's coordinates describe its own frame, so they are moved as that frame was.
        """
        info, frames = self.info, self
        if info.cards_of:
            info = replace(info, cards=info.cards_of(int(self.numbers[0])), cards_of=None)
        elif self.pool and self.pool.numbers[0] < self.numbers[0]:
            # One header for all frames is taken to describe the first.
            frames = self.pool
        dy, dx = np.median(frames.field(0), axis=(0, 1)).tolist() if info.cards else (0, 0)
        moved = info.for_region((dy, dx), self.frame_size, self.frame_size, size)
        # In the viewer, aligned frames stay where the recording is.
        unmoved = info.for_region((0, 0), self.frame_size, self.frame_size, size)
        return replace(moved, presentation=unmoved.presentation)

    # Pixels

    def read_raw(self, index: int) -> tuple[Array, Array | None]:
        """Return a frame before demosaicing and alignment, and the mask of its missing or occluded pixels, if any."""
        frame, missing = self.source.read(int(self.numbers[index]))
        occluded = self._analysis.occluded if self._analysis else None
        if occluded is None:
            return frame, missing
        return self.inpaint_obstacles(frame), occluded if missing is None else occluded | missing

    def inpaint_obstacles(self, frame: Array) -> Array:
        """Fill a raw frame's occluded pixels, so that the edges of obstacles do not bias motion estimates."""
        analysis = self.analysis
        if analysis.occluded is None:
            return frame
        return inpaint_from_donors(frame, analysis.occluded, analysis.inpainting_sources)

    def read_aligned(self, index: int) -> MaskedImage:
        """Return a demosaiced, aligned, channels-last frame with its mask."""
        frame, missing = self.read_raw(index)
        return self.align(index, self.source.demosaic(frame), missing)

    def align(
        self, index: int, image: Array, missing: Array | None, interpolation: int = cv2.INTER_CUBIC
    ) -> MaskedImage:
        """Move `image`, which is derived from the raw frame at `index`, by that frame's displacement."""
        moved, in_view, missing = self.resample(index, image, missing, interpolation)
        return MaskedImage(moved, in_view if missing is None else in_view & ~missing)

    def resample(
        self, index: int, image: Array, missing: Array | None, interpolation: int = cv2.INTER_CUBIC
    ) -> tuple[Array, Array, Array | None]:
        """Like `align`, but return the image, the mask of its field of view and the moved `missing` separately."""
        if self.motion is None:
            shift = self.shifts[index]
            if missing is not None:
                missing = warping.translate(missing, shift)[0]
            return *warping.translate(image, shift), missing
        field = self.field(index)
        coordinates = warping.sampling_map(field, spatial_size(image), self.frame_size)
        if missing is not None:
            missing = warping.remap(missing.view(np.uint8), coordinates, cv2.INTER_NEAREST) > 0
        return warping.remap(image, coordinates, interpolation), warping.in_bounds_mask(coordinates, field), missing

    def _load(self, index: int) -> Array:
        frame, missing = self.source.read(int(self.numbers[index]))
        image, _, missing = self.resample(index, self.source.demosaic(frame), missing)
        return self.source.layout.from_channels_last(mask_with_nan(image, missing))


def mean_image(frames: Frames, progress: Progress | None) -> Array:
    """The mean of all aligned frames, in their own units and layout."""
    mean = masked_mean(parallel_map(frames.read_aligned, range(len(frames)), progress, "Averaging"))
    return frames.source.layout.from_channels_last(mean)


def mask_with_nan(image: Array, missing: Array | None) -> Array:
    """Set all channels of the `missing` pixels to NaN."""
    return image if missing is None else np.where(expand_to_channels(missing, image), np.float32(np.nan), image)
