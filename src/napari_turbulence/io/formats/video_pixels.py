"""Convert decoded video frames to grayscale or RGB arrays, at their full bit depth."""

from typing import Any

import cv2
import numpy as np

from ...numerics.images import Array
from ...stacks.layout import is_grey
from .orientation import Orientation

# FFmpeg's AVCOL_RANGE_JPEG: values use the full range, rather than television's limited range.
_FULL_RANGE = 2
# Limited-range 8-bit luma runs from 16 to 235.
_LIMITED_LUMA_BLACK = 16
_LIMITED_LUMA_SPAN = 219
_NEUTRAL_CHROMA = 128
_PLANAR_8_BIT_FORMATS = ("yuv420p", "yuvj420p", "yuv422p", "yuvj422p", "yuv444p", "yuvj444p")


class PixelConverter:
    """Converts `av.VideoFrame` objects that have the pixel format of `first_frame`.

    Attributes
    ----------
    dtype : dtype
        uint16 for video of more than 8 bits, and otherwise uint8.
    is_monochrome : bool
        Whether the pixel format has a single component. Other formats may still hold gray content.
    """

    def __init__(self, first_frame: Any) -> None:
        pixel_format = first_frame.format
        self._is_high_bit_depth = max(component.bits for component in pixel_format.components) > 8
        self.dtype = np.dtype(np.uint16 if self._is_high_bit_depth else np.uint8)
        self.is_monochrome = len(pixel_format.components) == 1 and not pixel_format.has_palette

    def to_rgb(self, frame: Any) -> Array:
        """Return a frame as a full-range (Y, X, 3) array."""
        # Unless it is given the range, the converter assumes the limited one.
        ranges = {"src_color_range": frame.color_range, "dst_color_range": _FULL_RANGE} if frame.color_range else {}
        return frame.to_ndarray(format="rgb48le" if self._is_high_bit_depth else "rgb24", **ranges)

    def to_gray(self, frame: Any) -> Array | None:
        """Return a frame as a full-range (Y, X) array, or None if it has colour."""
        if self.is_monochrome and self._is_high_bit_depth:
            return _read_plane(frame, 0, ">u2" if frame.format.is_big_endian else "<u2").astype(np.uint16)
        if self.is_monochrome:
            return frame.to_ndarray(format="gray").copy()
        if frame.format.name in _PLANAR_8_BIT_FORMATS and _has_neutral_chroma(frame):
            return _full_range_luma(frame)
        rgb = self.to_rgb(frame)
        return rgb[..., 0] if is_grey(rgb) else None


def read_orientation(frame: Any) -> Orientation:
    """Return the rotation and reflection in a frame's display matrix, which phones set and players apply."""
    matrix = frame.side_data.get("DISPLAYMATRIX")
    if matrix is None:
        return Orientation()
    # The matrix is 3 x 3, and its upper left block is [[a, b], [c, d]].
    a, b, _, c, d = np.frombuffer(matrix, np.int32)[:5].tolist()
    if abs(a) >= abs(b):
        return Orientation(flip_vertical=d < 0, flip_horizontal=a < 0)
    return Orientation(transpose=True, flip_vertical=b < 0, flip_horizontal=c < 0)


def _read_plane(frame: Any, index: int, dtype: str = "u1") -> Array:
    """Return one component of a frame, without the padding of its rows."""
    plane = frame.planes[index]
    if plane.line_size < 0:
        # The rows are stored bottom-up.
        return frame.to_ndarray().copy()
    return np.frombuffer(plane, dtype).reshape(plane.height, -1)[:, : plane.width]


def _has_neutral_chroma(frame: Any) -> bool:
    """Encoders write the chroma of a monochrome camera as a constant 128, or one level off."""
    for index in (1, 2):
        minimum, maximum, _, _ = cv2.minMaxLoc(_read_plane(frame, index))
        if minimum != maximum or abs(minimum - _NEUTRAL_CHROMA) > 1:
            return False
    return True


def _full_range_luma(frame: Any) -> Array:
    luma = _read_plane(frame, 0)
    if frame.color_range == _FULL_RANGE or "yuvj" in frame.format.name:
        return luma.copy()
    gain = 255 / _LIMITED_LUMA_SPAN
    offset = -_LIMITED_LUMA_BLACK * 255 / _LIMITED_LUMA_SPAN
    # OpenCV rounds and saturates in the same pass.
    return cv2.addWeighted(luma, gain, luma, 0, offset)
