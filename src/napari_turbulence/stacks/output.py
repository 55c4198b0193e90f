"""How the frames of a stabilized video are presented: interpolation, borders, cropping and data type."""

from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np

from ..numerics.images import Array, Size
from .context import OutputFormat as OutputFormat
from .frames import Frames, mask_with_nan
from .info import Info
from .lazy import LazyArray


@dataclass(frozen=True, eq=False, repr=False)
class OutputFrames(LazyArray):
    """A lazy view of `frames` in an output format."""

    frames: Frames
    format: OutputFormat

    _leading = 1

    @property
    def shape(self) -> tuple[int, ...]:  # type: ignore[override]
        return len(self.frames), *self.frames.source.layout.shape(self._cropped_size)

    @property
    def dtype(self) -> np.dtype[Any]:  # type: ignore[override]
        recorded = self.frames.source.dtype
        keeps_values = self.format.interpolation == cv2.INTER_NEAREST and not self.format.nan_outside
        # Frames are resampled as float32, which holds wider types only approximately.
        return recorded if keeps_values and recorded.itemsize <= 2 else np.dtype(np.float32)

    @property
    def axes(self) -> str:
        return self.frames.axes

    @property
    def numbers(self) -> Array:
        return self.frames.numbers

    @property
    def info(self) -> Info:
        if not self.format.crop:
            return self.frames.info
        top, left, _, _ = self.format.crop
        return self.frames.info.for_region((top, left), self._cropped_size, self.frames.frame_size)

    @property
    def _bounds(self) -> tuple[int, ...]:
        return self.format.crop or (0, 0, *self.frames.frame_size)

    @property
    def _cropped_size(self) -> Size:
        top, left, bottom, right = self._bounds
        return bottom - top, right - left

    def _load(self, index: int) -> Array:
        frames, source = self.frames, self.frames.source
        frame, missing = source.read(int(frames.numbers[index]))
        image, in_view, missing = frames.resample(index, source.demosaic(frame), missing, self.format.interpolation)
        if self.format.nan_outside:
            missing = ~in_view if missing is None else missing | ~in_view
        if self.dtype.kind == "f":
            image = mask_with_nan(image, missing)
        top, left, bottom, right = self._bounds
        return source.layout.from_channels_last(image[top:bottom, left:right])


#: Frames that the package has made, and that know their numbers in the recording.
ProcessedFrames = Frames | OutputFrames
