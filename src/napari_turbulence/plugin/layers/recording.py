"""The one `Run` of a layer, or of several that are channels of each other. Widgets and layers only show it."""

import zlib
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from psygnal import Signal

from ...base.errors import InputError
from ...io.reading import read
from ...numerics.images import Array
from ...stacks.capture import Capture, as_capture, unwrap
from ...stacks.frames import Frames
from ...stacks.lazy import LazyArray
from ...workflows.run import Run
from .look import axes_in_file, is_picture
from .provenance import made_of

_OPEN: WeakKeyDictionary[Any, dict[Hashable, "Recording"]] = WeakKeyDictionary()
# An array that was painted on is noticed from this many of its values.
_FINGERPRINT = 100_000


class Recording:
    #: Emitted when the run's settings or steps have changed.
    changed = Signal()

    def __init__(self, layers: Sequence[Any]) -> None:
        self.layers = tuple(layers)
        self.run = Run()
        #: The user's word on the layer's axes, and on the layers that hold darks, flats and the like.
        self.axes = ""
        self.given: dict[str, Any] = {}
        #: The Shapes layers that set 'roi' and 'motion_roi'.
        self.regions: dict[str, Any] = {}

    @property
    def name(self) -> str:
        return " + ".join(layer.name for layer in self.layers)

    def change(self, **settings: Any) -> None:
        self.run.settings = replace(self.run.settings, **settings)
        self.look_again()
        self.changed.emit()

    def look_again(self) -> None:
        """Note what the layers hold now."""
        key = self.axes, *(_fingerprint(layer) for layer in self.layers)
        given = {name: unwrap(layer) if hasattr(layer, "multiscale") else layer for name, layer in self.given.items()}
        self.run.settings = replace(self.run.settings, source_key=key, given=given)

    def source(self) -> Any:
        """What goes into the first stage."""
        if len(self.layers) == 1 and is_picture(self.layers[0]) and not self.axes:
            return unwrap(self.layers[0])
        if len(self.layers) > 1:
            return as_channels([read(layer, axes=self.axes or axes_in_file(layer)) for layer in self.layers])
        data = unwrap(self.layers[0])
        # A stage's frames remember their recording, which a new reading of them would not.
        if isinstance(data, Frames) and not self.axes:
            return data
        return read(self.layers[0], axes=self.axes or axes_in_file(self.layers[0]))


def as_channels(captures: Sequence[Capture]) -> Capture:
    first = captures[0]
    if set(first.axes) & set("CS"):
        raise InputError("these layers have channels or colours of their own; select one at a time")
    counts = (*first.shape[:-2], len(captures))

    def load(number: int) -> Array:
        *place, channel = map(int, np.unravel_index(number, counts))
        return captures[channel][tuple(place)]

    stack = LazyArray((*counts, *first.shape[-2:]), np.result_type(*(c.dtype for c in captures)), load, len(counts))
    inputs = tuple(file for capture in captures for file in capture.info.inputs)
    return as_capture(stack, first.axes[:-2] + "CYX").with_info(replace(first.info, files=inputs, overrides={}))


def are_channels(layers: Sequence[Any]) -> bool:
    """Whether several layers could be channels of one recording."""
    kinds = {(unwrap(layer).shape, tuple(layer.scale), tuple(layer.translate)) for layer in layers}
    return len(layers) > 1 and len(kinds) == 1 and not any(is_picture(layer) or layer.rgb for layer in layers)


def forget_removed(viewer: Any) -> None:
    known = _OPEN.get(viewer, {})
    for key in [key for key, recording in known.items() if any(k not in viewer.layers for k in recording.layers)]:
        del known[key]


def recording_of(viewer: Any, layers: Sequence[Any]) -> Recording:
    forget_removed(viewer)
    known = _OPEN.setdefault(viewer, {})
    key = tuple(layer.unique_id for layer in layers)
    return known.get(key) or known.setdefault(key, Recording(layers))


def recording_behind(layer: Any) -> Recording | None:
    """That of which a layer shows a stage."""
    made = made_of(layer)
    return made.recording if made else None


def _fingerprint(layer: Any) -> Hashable:
    data = unwrap(layer)
    values = data.flat[:: data.size // _FINGERPRINT | 1].tobytes() if isinstance(data, np.ndarray) else b""
    return id(data), tuple(layer.axis_labels), zlib.crc32(values)
