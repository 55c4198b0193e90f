"""Between a picture as users hold it and as the stages work on it: (Y, X) or (Y, X, C)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..numerics.images import Array, Size
from .capture import Capture, unwrap


@dataclass(frozen=True)
class Layout:
    #: ``YX``, ``YXS`` (RGB) or ``CYX``.
    axes: str = "YX"
    channels: int = 1
    #: RGB whose three samples are equal, and so are worked once.
    grey: bool = False

    def shape(self, size: Size) -> tuple[int, ...]:
        return {"YX": size, "YXS": (*size, 3), "CYX": (self.channels, *size)}[self.axes]

    def to_work(self, picture: Array) -> Array:
        if self.grey:
            return picture[..., 0]
        return np.moveaxis(picture, 0, -1) if self.axes == "CYX" else picture

    def present(self, picture: Array) -> Array:
        if self.grey:
            return np.repeat(picture[..., None], 3, axis=-1)
        return np.ascontiguousarray(np.moveaxis(picture, -1, 0)) if self.axes == "CYX" else picture


def is_grey(rgb: Array) -> bool:
    return all(np.array_equal(rgb[..., 0], rgb[..., sample], equal_nan=True) for sample in (1, 2))


def as_picture(data: Any, name: str) -> tuple[Array, Layout]:
    """One (Y, X), (Y, X, 3) or (C, Y, X) picture as a float32 copy in the working layout."""
    array = unwrap(data)
    if isinstance(array, Capture) and len(array) == 1:
        array = array[0]
    if len(array.shape) not in (2, 3) or np.dtype(array.dtype).kind not in "biuf" or 0 in array.shape:
        raise InputError(f"{name} must be one picture of real numbers, not {array.dtype} shaped {tuple(array.shape)}")
    picture = np.array(array, np.float32)
    if picture.ndim == 2:
        layout = Layout()
    elif picture.shape[-1] in (3, 4):
        picture = picture[..., :3]
        layout = Layout("YXS", 3, is_grey(picture))
    else:
        layout = Layout("CYX", len(picture))
    return np.ascontiguousarray(layout.to_work(picture)), layout
