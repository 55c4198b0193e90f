"""A recording as a lazy array with named axes, and the rules that name an array's axes."""

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..numerics.camera.mosaic import demosaic
from ..numerics.images import Array
from .info import Info
from .layer_data import is_layer, is_raster_layer
from .lazy import LazyArray
from .presentation import Presentation

AXIS_ORDER = "TZCYXS"
MAX_FRAMES = 1_000_000
MAX_SIDE_PIXELS = 16_384
MIN_SIDE_PIXELS = 8


class Capture(LazyArray):
    """A lazy array whose `axes` are ``T[Z][C]YX[S]``: time, depth, channel, rows, columns, RGB samples."""

    def __init__(self, array: Any, axes: str, info: Info, check: Callable[[], None] | None = None) -> None:
        """`axes` names those of `array`, in any order. `check` is called before each read, and may raise."""
        self._stored = array, axes
        self._reopen: Callable[[], Capture] | None = None
        sizes = dict(zip(axes, array.shape, strict=True))
        # An alpha channel is dropped, and so is any axis of length one except time.
        samples = 3 if sizes.get("S", 1) >= 3 else 1
        leading = [axis for axis in "TZC" if axis == "T" or sizes.get(axis, 1) > 1]
        counts = [sizes.get(axis, 1) for axis in leading]
        plane_axes = [axis for axis in axes if axis in "YXS"]
        order = [plane_axes.index(axis) for axis in "YXS" if axis in plane_axes]

        def load(number: int) -> Array:
            if check:
                check()
            if axes == "TYX":
                return np.asarray(array[number] if isinstance(array, LazyArray) else array[number, :, :])
            position = dict(zip(leading, np.unravel_index(number, counts), strict=True))
            key = tuple(slice(None) if axis in "YXS" else int(position.get(axis, 0)) for axis in axes)
            plane = np.asarray(array[key]).transpose(order)
            if plane.ndim == 2:
                return plane
            return plane[..., :3] if samples == 3 else plane[..., 0]

        shape = (*counts, sizes["Y"], sizes["X"], *([3] if samples == 3 else []))
        super().__init__(shape, np.dtype(array.dtype).newbyteorder("="), load, len(leading))
        self.axes = "".join(leading) + ("YXS" if samples == 3 else "YX")
        has_channel_names = len(info.channels) == sizes.get("C", 1) and any(info.channels)
        self.info = info if has_channel_names else replace(info, channels=())
        if "C" in self.axes and "S" in self.axes:
            raise InputError(
                "it has both channels and RGB samples; name one of them Z with --axes (or the axes option)"
            )
        if self.dtype.kind not in "biuf":
            raise InputError(f"its pixels are {self.dtype}, and real numbers are needed")
        check_limits(counts[0], sizes["Y"], sizes["X"])

    def with_info(self, info: Info) -> "Capture":
        other = copy.copy(self)
        other.info = info
        return other

    def __copy__(self) -> "Capture":
        other = object.__new__(Capture)
        vars(other).update(vars(self))
        return other

    def __reduce__(self) -> tuple[Any, ...]:
        """A capture that was read from files is pickled as their names, and opened again when it is unpickled."""
        info = replace(self.info, cards_of=None)
        return (_unpickle, (self._reopen, info)) if self._reopen else (Capture, (*self._stored, info))


class ColourPreview(LazyArray):
    """A Bayer capture demosaiced for display. `unwrap` gives the raw mosaic, which calibration and drizzle need."""

    def __init__(self, raw: Capture) -> None:
        self.raw = raw
        self.axes = raw.axes + "S"
        self.info = raw.info
        super().__init__((*raw.shape, 3), raw.dtype, self._demosaic, raw.ndim - 2)

    def _demosaic(self, number: int) -> Array:
        assert self.info.bayer
        index = tuple(map(int, np.unravel_index(number, self.raw.shape[:-2])))
        rgb = demosaic(np.asarray(self.raw[index], np.float32), self.info.bayer)
        if self.dtype.kind not in "ui":
            return rgb
        limits = np.iinfo(self.dtype.name)
        return np.rint(rgb).clip(limits.min, limits.max)

    def __reduce__(self) -> tuple[Any, ...]:
        return ColourPreview, (self.raw,)


def _unpickle(reopen: Callable[[], Capture], info: Info) -> Capture:
    capture = reopen()
    return capture.with_info(replace(info, cards_of=capture.info.cards_of))


def check_limits(count: int, height: int, width: int) -> None:
    """Refuse dimensions that no camera produces, and that a damaged header would make us allocate."""
    if not 0 < min(height, width) <= max(height, width) <= MAX_SIDE_PIXELS:
        raise InputError(
            f"a frame size of {width} x {height} is outside the limit of 1 to {MAX_SIDE_PIXELS} pixels a side"
        )
    if not 0 < count <= MAX_FRAMES:
        raise InputError(f"a count of {count} frames is outside the limit of 1 to {MAX_FRAMES}")


def name_axes(
    shape: tuple[int, ...], labels: str | None = None, override: str | None = None, is_sure: bool = False
) -> str:
    """Name an array's axes.

    Parameters
    ----------
    shape : tuple of int
        The array's shape.
    labels : str, optional
        The file's own axis letters. Files often mislabel time as depth, so a single stack axis is taken as time.
    override : str, optional
        The user's axis letters, which take precedence.
    is_sure : bool
        Whether `labels` are to be trusted as they are.

    Returns
    -------
    str
        One letter of `AXIS_ORDER` per axis, or ``1`` for an axis of length one that has no role.
    """
    if len(shape) < 2 or 0 in shape:
        raise InputError(f"an array shaped {shape} holds no frames")
    if override:
        return _validate_axes(override.upper(), shape)
    if shape[-1] == 1 and sum(extent > 1 for extent in shape) >= 2 and not (labels or "").endswith(("YXS", "XY")):
        # Libraries mislabel a trailing axis of length one as the columns.
        return name_axes(shape[:-1]) + "1"
    if labels is None:
        is_rgb = len(shape) > 2 and shape[-1] in (3, 4)
        labels = ("YXS" if is_rgb else "YX").rjust(len(shape), "Q")
    stack = [axis for axis, label in enumerate(labels) if label not in "YXS" and shape[axis] > 1]
    named = [label if label in "YXS" or axis in stack else "1" for axis, label in enumerate(labels)]
    if is_sure:
        return "".join(named)
    if len(stack) == 1:
        named[stack[0]] = "T"
    elif stack:
        roles = [labels[axis] for axis in stack]
        if "T" not in roles or not set(roles) <= set("TZC") or len(set(roles)) < len(roles):
            raise InputError(f"its axes {labels}, sized {shape}, are ambiguous; {_suggest_axes(named, stack)}")
    return "".join(named)


def _suggest_axes(named: list[str], stack: list[int]) -> str:
    """Suggest names for the `stack` axes that keep rows, columns and samples where the file has them."""
    orders = {2: ("TZ", "TC"), 3: ("TZC",)}.get(len(stack), ())
    examples = []
    for order in orders:
        if "C" in order and "S" in named:
            continue
        letters = [order[stack.index(axis)] if axis in stack else label for axis, label in enumerate(named)]
        examples.append("".join(letters).replace("1", ""))
    if not examples:
        return "it has more than time, depth and channels, so save a part of it"
    return (
        f"name them with --axes (or the axes option), such as {' or '.join(examples)}: "
        "T is time, Z is restored plane by plane, C shares one motion"
    )


def _validate_axes(axes: str, shape: tuple[int, ...]) -> str:
    if not set("YX") <= set(axes) <= set(AXIS_ORDER) or len(set(axes)) < len(axes):
        raise InputError(f"axes must name Y, X and any of T, Z, C and S once each, not {axes!r}")
    if len(axes) != len(shape):
        if len(axes) != sum(extent > 1 for extent in shape):
            raise InputError(f"axes {axes!r} do not fit an array shaped {shape}")
        letters = iter(axes)
        axes = "".join(next(letters) if extent > 1 else "1" for extent in shape)
    if "S" in axes and shape[axes.index("S")] > 4:
        raise InputError(f"axis S holds RGB samples, but it has {shape[axes.index('S')]} of them; name it C")
    return axes


def is_layer_list(data: Any) -> bool:
    """Whether `data` is a list of Image layers, which stands for the channels of one recording."""
    return isinstance(data, list | tuple) and bool(data) and all(map(is_raster_layer, data))


def unwrap(data: Any) -> Any:
    """The full-resolution array of an Image layer, the channels in a list of them, or `data` as an array-like."""
    if is_layer_list(data):
        return as_capture(data)
    if hasattr(data, "multiscale"):
        data = data.data[0] if data.multiscale else data.data
        return data.raw if isinstance(data, ColourPreview) else data
    if isinstance(data, ColourPreview):
        return data.raw
    if isinstance(data, str | Path):
        raise InputError(f"an array is needed, not the name {str(data)!r}; open it with read() first")
    if isinstance(data, np.ma.MaskedArray):
        return np.ma.filled(data.astype(np.float32), math.nan)
    if hasattr(data, "shape") and hasattr(data, "dtype"):
        return data
    try:
        return np.asarray(data)
    except ValueError:
        raise InputError("the frames are not all of one size") from None


def as_capture(data: Any, axes: str | None = None) -> Capture:
    """A `Capture` of an array, an Image layer or a list of them, without reading it.

    For a list, `axes` are those of each layer, unless they include the C axis that the list adds.
    """
    if is_layer_list(data) and "C" not in (axes or "").upper():
        channels = [as_capture(layer, axes) for layer in data]
        return stack_channels(channels) if len(channels) > 1 else channels[0]
    array = unwrap(data)
    info = getattr(array, "info", None)
    info = info if isinstance(info, Info) else Info()
    is_ready = isinstance(array, Capture) and not axes
    stored_axes = array.axes if is_ready else infer_axes(data, axes)
    capture = array if is_ready else Capture(array, stored_axes, info)
    if not is_layer(data):
        return capture
    return capture.with_info(replace(capture.info, presentation=Presentation.from_layer(data, stored_axes)))


def stack_channels(captures: Sequence[Capture]) -> Capture:
    """Join single-channel captures of one shape lazily along a new C axis."""
    first = captures[0]
    if any(set(capture.axes) & set("CS") for capture in captures):
        raise InputError("these layers already have several channels; select one layer at a time")
    if any((capture.axes, capture.shape) != (first.axes, first.shape) for capture in captures):
        raise InputError("the layers must have one shape to be the channels of one recording")
    leading_shape = (*first.shape[:-2], len(captures))

    def load(flat_index: int) -> Array:
        *position, channel = map(int, np.unravel_index(flat_index, leading_shape))
        return captures[channel][tuple(position)]

    dtype = np.result_type(*(capture.dtype for capture in captures))
    stack = LazyArray((*leading_shape, *first.shape[-2:]), dtype, load, len(leading_shape))
    files = tuple(file for capture in captures for file in capture.info.inputs)
    names = tuple(name for capture in captures for name in capture.info.channels)
    return Capture(stack, first.axes[:-2] + "CYX", replace(first.info, files=files, overrides={}, channels=names))


def infer_axes(data: Any, override: str | None = None) -> str:
    """Name the axes of an array or an Image layer, as `name_axes` does."""
    array = unwrap(data)
    labels = getattr(array, "axes", None) if isinstance(array, LazyArray) else None
    if hasattr(data, "multiscale"):
        image_labels = [str(label).lower() for label in data.axis_labels[-2:]]
        if not labels and not override and data.ndim > 2 and {"t", "time", "frame"} & set(image_labels):
            raise InputError("time is one of its last two axes; name them with the axes option, such as YXT")
        labels = labels or layer_axis_letters(data)
    return name_axes(tuple(array.shape), labels, override)


def layer_axis_letters(layer: Any) -> str:
    """A layer's axis labels as letters, with Q for an axis that they do not name."""
    words = {"t": "T", "time": "T", "frame": "T", "z": "Z", "depth": "Z", "c": "C", "ch": "C", "channel": "C"}
    leading = "".join(words.get(str(label).lower(), "Q") for label in layer.axis_labels[:-2])
    return leading + ("YXS" if getattr(layer, "rgb", False) else "YX")
