"""Convert a TIFF's stored values to intensities, following its photometric interpretation and its orientation."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import tifffile

from ...numerics.images import Array
from ...stacks.lazy import LazyArray
from .orientation import Orientation
from .tiff_tags import is_imagej_signed

_ORIENTATION_TAG = 274
# By the tag's value. 1, the default, needs no change.
_ORIENTATIONS = {
    2: Orientation(flip_horizontal=True),
    3: Orientation(flip_vertical=True, flip_horizontal=True),
    4: Orientation(flip_vertical=True),
    5: Orientation(transpose=True),
    6: Orientation(transpose=True, flip_horizontal=True),
    7: Orientation(transpose=True, flip_vertical=True, flip_horizontal=True),
    8: Orientation(transpose=True, flip_vertical=True),
}
# A palette has one hue if no entry deviates from it by more than 1/128 of the peak, which allows for 8-bit rounding.
_MAX_HUE_DEVIATION = 1 / 128

_Transform = Callable[[Array], Array]


def interpret_pixels(stored: LazyArray, axes: str, keyframe: Any, tiff: Any) -> tuple[LazyArray, str]:
    """Apply ImageJ's sign offset, a palette or WhiteIsZero, and then the Orientation tag.

    ImageJ's palettes, and any palette of a single hue, are lookup tables for display. There the stored values are the
    measurement, and are kept.

    Parameters
    ----------
    stored : LazyArray
        The stored values.
    axes : str
        Their axis labels.
    keyframe : tifffile.TiffPage
        The page whose tags apply.
    tiff : tifffile.TiffFile
        The file.

    Returns
    -------
    array : LazyArray
        The intensities.
    axes : str
        Their axis labels, which gain an S if a palette has colour.
    """
    transforms: list[_Transform] = []
    photometric = None if tiff.is_imagej else keyframe.photometric
    has_palette = photometric == tifffile.PHOTOMETRIC.PALETTE and axes.endswith("YX")
    if is_imagej_signed(tiff):
        transforms.append(_remove_sign_offset)
    elif has_palette and not _is_single_hue_ramp(keyframe.colormap):
        palette = _read_palette(keyframe)
        transforms.append(partial(_apply_palette, palette))
        if palette.ndim == 2:
            axes += "S"
    elif photometric == tifffile.PHOTOMETRIC.MINISWHITE and stored.dtype.kind == "u":
        transforms.append(partial(_invert, keyframe.bitspersample))

    orientation = _ORIENTATIONS.get(int(keyframe.tags.valueof(_ORIENTATION_TAG, 1)))
    if orientation and "YX" in axes:
        transforms.append(orientation.apply)
    if not transforms:
        return stored, axes
    return _map_planes(stored, axes.index("Y"), transforms), axes


def _remove_sign_offset(image: Array) -> Array:
    """Subtract 32768 from uint16 values, by flipping the top bit."""
    return (image ^ np.uint16(2**15)).view(np.int16)


def _apply_palette(palette: Array, indices: Array) -> Array:
    return palette[indices.astype(np.intp)]


def _invert(bit_depth: int, image: Array) -> Array:
    return image.dtype.type(2**bit_depth - 1) - image


def _read_palette(keyframe: Any) -> Array:
    """Return the palette, of shape (N, 3), or (N,) if it is gray."""
    palette = keyframe.colormap.T
    if keyframe.bitspersample <= 8:
        # The entries should have 16 bits, but some programs write 8.
        if palette.max() > 255:
            palette = palette >> 8
        palette = palette.astype(np.uint8)
    is_gray = not np.ptp(palette, axis=1).any()
    return palette[:, 0] if is_gray else palette


def _is_single_hue_ramp(colormap: Array) -> bool:
    """Test whether a (3, N) colormap runs from dark to bright in one hue other than gray."""
    colors = colormap.astype(float)
    brightness = colors.max(axis=0)
    peak = colors.max()
    # With one hue, the colormap is the outer product of that hue and the brightness, divided by the peak.
    deviation = np.abs(colors * peak - np.outer(colors.max(axis=1), brightness)).max()
    has_color = np.ptp(colors, axis=0).any()
    is_monotonic = (np.diff(brightness) >= 0).all()
    return bool(has_color and is_monotonic and deviation <= _MAX_HUE_DEVIATION * peak**2)


def _map_planes(stored: LazyArray, stack_ndim: int, transforms: list[_Transform]) -> LazyArray:
    """Apply `transforms` lazily to each plane. They may change its shape and type."""
    stack_shape = stored.shape[:stack_ndim]

    def transform_plane(plane: Array) -> Array:
        for transform in transforms:
            plane = transform(plane)
        return plane

    def load(number: int) -> Array:
        index = np.unravel_index(number, stack_shape) if stack_shape else ...
        return transform_plane(stored[index])

    example = transform_plane(np.zeros(stored.shape[stack_ndim:], stored.dtype))
    return LazyArray((*stack_shape, *example.shape), example.dtype, load, stack_ndim)
