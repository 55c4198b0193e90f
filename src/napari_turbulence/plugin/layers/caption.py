"""Kept frames show their numbers in the recording, since the slider counts only them."""

import re
from typing import Any
from weakref import WeakKeyDictionary, ref

import numpy as np

from ...base.errors import InputError
from .look import letters_of
from .provenance import NUMBERS, made_of

_CAPTION = "frame {} of the recording"
_WATCHED: WeakKeyDictionary[Any, bool] = WeakKeyDictionary()


def show_frame_numbers(viewer: Any) -> None:
    if viewer not in _WATCHED:
        _WATCHED[viewer], weak = True, ref(viewer)
        for event in (viewer.dims.events.point, viewer.layers.events):
            event.connect(lambda _: _update(weak()))
    _update(viewer)


def text_overlay(viewer: Any) -> Any:
    """Newer versions of napari keep it on the canvas."""
    return viewer.canvas.overlays.text if hasattr(viewer, "canvas") else viewer.text_overlay


def _update(viewer: Any) -> None:
    if viewer is None:
        return
    overlay = text_overlay(viewer)
    is_ours = bool(re.fullmatch(_CAPTION.format(r"\d+"), overlay.text))
    if overlay.visible and overlay.text and not is_ours:
        return
    if (number := _number_on_show(viewer)) is not None:
        overlay.text, overlay.visible = _CAPTION.format(number), True
    elif is_ours:
        overlay.text, overlay.visible = "", False


def _number_on_show(viewer: Any) -> int | None:
    top = next((layer for layer in reversed(viewer.layers) if layer.visible and hasattr(layer, "gamma")), None)
    numbers = None if top is None or not made_of(top) else top.metadata.get(NUMBERS)
    return None if numbers is None or numbers[-1] == len(numbers) - 1 else frame_on_show(viewer, top)


def _time_axis(layer: Any) -> int | None:
    """Counted from the end. The pictures of a series are no frames."""
    made = made_of(layer)
    try:
        letters = letters_of(layer).replace("S", "")
    except InputError:
        return None
    is_stack = "T" in letters and not (made and made.step and made.step.stage in ("fuse", "deblur"))
    return letters.index("T") - len(letters) if is_stack else None


def frame_on_show(viewer: Any, layer: Any) -> int | None:
    """The number in the recording of the frame at which the slider cuts `layer`."""
    if (axis := _time_axis(layer)) is None or viewer.dims.ndim < layer.ndim:
        return None
    place = round((viewer.dims.point[axis] - layer.translate[axis]) / layer.scale[axis])
    numbers = layer.metadata.get(NUMBERS) if made_of(layer) else None
    return place if numbers is None else int(numbers[place]) if 0 <= place < len(numbers) else None


def show_frame(viewer: Any, layer: Any, number: int) -> None:
    """Or the nearest frame that `layer` has."""
    if (axis := _time_axis(layer)) is not None:
        numbers = layer.metadata.get(NUMBERS) if made_of(layer) else None
        place = number if numbers is None else int(np.argmin(np.abs(numbers - number)))
        viewer.dims.set_point(axis, layer.translate[axis] + place * layer.scale[axis])
