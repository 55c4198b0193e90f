"""Converts between an image's axis order as users hold it and as the stages use it: (Y, X) or (Y, X, C)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..numerics.images import Array, Size
from .capture import Capture, unwrap
from .layer_data import is_layer
from .presentation import Presentation


@dataclass(frozen=True)
class Layout:
    """The axes of one image, as the user holds it."""

    #: ``YX``, ``YXS`` (RGB) or ``CYX``.
    axes: str = "YX"
    channels: int = 1
    #: Whether it is RGB with three equal samples, of which only one is processed.
    grey: bool = False

    def shape(self, size: Size) -> tuple[int, ...]:
        """The shape of an image of (Y, X) `size` in this layout."""
        return {"YX": size, "YXS": (*size, 3), "CYX": (self.channels, *size)}[self.axes]

    def to_channels_last(self, image: Array) -> Array:
        """From this layout to (Y, X) or (Y, X, C)."""
        if self.grey:
            return image[..., 0]
        return np.moveaxis(image, 0, -1) if self.axes == "CYX" else image

    def from_channels_last(self, image: Array) -> Array:
        """From (Y, X) or (Y, X, C) to this layout."""
        if self.grey:
            return np.repeat(image[..., None], 3, axis=-1)
        return np.ascontiguousarray(np.moveaxis(image, -1, 0)) if self.axes == "CYX" else image


def is_grey(rgb: Array) -> bool:
    """Whether the three samples of a (Y, X, 3) image are equal."""
    return all(np.array_equal(rgb[..., 0], rgb[..., sample], equal_nan=True) for sample in (1, 2))


def image_presentation(data: Any, layout: Layout) -> Presentation | None:
    """The presentation of an image that `as_image` has read, or None if it did not come from a layer."""
    if not is_layer(data):
        return None
    array = unwrap(data)
    return Presentation.from_layer(data, array.axes if isinstance(array, Capture) else layout.axes)


def as_image(data: Any, name: str) -> tuple[Array, Layout]:
    """Return a float32, channels-last copy of a (Y, X), (Y, X, 3) or (C, Y, X) image, and its layout.

    `name` is what errors call it.
    """
    array = unwrap(data)
    if isinstance(array, Capture) and len(array) == 1:
        array = array[0]
    if len(array.shape) not in (2, 3) or np.dtype(array.dtype).kind not in "biuf" or 0 in array.shape:
        raise InputError(f"{name} must be one image of real numbers, not {array.dtype} shaped {tuple(array.shape)}")
    image = np.array(array, np.float32)
    if image.ndim == 2:
        layout = Layout()
    elif image.shape[-1] in (3, 4):
        image = image[..., :3]
        layout = Layout("YXS", 3, is_grey(image))
    else:
        layout = Layout("CYX", len(image))
    return np.ascontiguousarray(layout.to_channels_last(image)), layout
