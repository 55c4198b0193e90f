"""Mapping between the time slider and frame numbers in the recording.

On a layer of selected frames the slider counts only those frames, so a text overlay shows the original number.
"""

import re
from typing import Any
from weakref import WeakKeyDictionary, ref

import numpy as np

from ...base.errors import InputError
from ...numerics.images import Array
from .axes import is_intensity_layer, layer_axes
from .coordinates import slider_index
from .provenance import FRAME_NUMBERS_KEY, owned_provenance

_CAPTION = "frame {} of the recording"
_CONNECTED_VIEWERS: WeakKeyDictionary[Any, bool] = WeakKeyDictionary()


def current_frame_number(viewer: Any, layer: Any) -> int | None:
    """Return the number in the recording of the frame that `layer` displays, or None if it displays no frame."""
    axis = _time_axis(layer)
    if axis is None or viewer.dims.ndim < layer.ndim:
        return None
    index = slider_index(viewer, layer, axis)
    numbers = _frame_numbers(layer)
    if numbers is None:
        return index
    return int(numbers[index]) if 0 <= index < len(numbers) else None


def go_to_frame(viewer: Any, layer: Any, number: int) -> None:
    """Move the time slider to the frame of `layer` that is nearest to frame `number` of the recording."""
    axis = _time_axis(layer)
    if axis is None:
        return
    numbers = _frame_numbers(layer)
    index = number if numbers is None else int(np.argmin(np.abs(numbers - number)))
    viewer.dims.set_point(axis, layer.translate[axis] + index * layer.scale[axis])


def enable_frame_caption(viewer: Any) -> None:
    """Show the current frame's number on the canvas, and keep it up to date."""
    if viewer not in _CONNECTED_VIEWERS:
        _CONNECTED_VIEWERS[viewer] = True
        viewer_ref = ref(viewer)
        for event in (viewer.dims.events.point, viewer.layers.events):
            event.connect(lambda _: _update_caption(viewer_ref()))
    _update_caption(viewer)


def text_overlay(viewer: Any) -> Any:
    """Return the viewer's text overlay, which newer versions of napari keep on the canvas."""
    return viewer.canvas.overlays.text if hasattr(viewer, "canvas") else viewer.text_overlay


def _update_caption(viewer: Any) -> None:
    if viewer is None:
        return
    overlay = text_overlay(viewer)
    shows_caption = bool(re.fullmatch(_CAPTION.format(r"\d+"), overlay.text))
    if overlay.visible and overlay.text and not shows_caption:
        # The user or another plugin is using the overlay.
        return
    number = _caption_number(viewer)
    if number is not None:
        overlay.text = _CAPTION.format(number)
        overlay.visible = True
    elif shows_caption:
        overlay.text = ""
        overlay.visible = False


def _caption_number(viewer: Any) -> int | None:
    """Return the frame number of the topmost visible image, or None if the slider already shows it."""
    top = next((layer for layer in reversed(viewer.layers) if layer.visible and is_intensity_layer(layer)), None)
    numbers = None if top is None else _frame_numbers(top)
    if numbers is None or numbers[-1] == len(numbers) - 1:
        return None
    return current_frame_number(viewer, top)


def _frame_numbers(layer: Any) -> Array | None:
    return layer.metadata.get(FRAME_NUMBERS_KEY) if owned_provenance(layer) else None


def _time_axis(layer: Any) -> int | None:
    """Return the negative index of the axis that counts frames, if the layer has one."""
    try:
        axes = layer_axes(layer).replace("S", "")
    except InputError:
        return None
    provenance = owned_provenance(layer)
    # The time axis of a series of stacked images counts time windows, not frames.
    is_stacked = provenance and provenance.step and provenance.step.stage in ("fuse", "deblur")
    if "T" not in axes or is_stacked:
        return None
    return axes.index("T") - len(axes)
