"""Kept frames show their numbers in the recording, since the slider counts only them."""

import re
from typing import Any
from weakref import WeakKeyDictionary, ref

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
    if top is None or not (made := made_of(top)) or (numbers := top.metadata.get(NUMBERS)) is None:
        return None
    axis = made.axes.index("T")
    if viewer.dims.ndim < top.ndim or numbers[-1] == len(numbers) - 1:
        return None
    place = round((viewer.dims.point[axis - top.ndim] - top.translate[axis]) / top.scale[axis])
    return int(numbers[place]) if 0 <= place < len(numbers) else None
