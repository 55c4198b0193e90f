"""Mapping between the time slider and frame numbers in the recording.

On a layer of selected frames the slider counts only those frames, and on a calibrated one it may show seconds. A text
overlay therefore names the frame of the recording.
"""

import re
from typing import Any
from weakref import WeakKeyDictionary, ref

import numpy as np

from ...base.errors import InputError
from ...numerics.images import Array
from ...stacks.capture import Capture, unwrap
from ...stacks.pairing import processed_frames
from .axes import is_intensity_layer, layer_axes
from .coordinates import slider_index
from .provenance import FRAME_NUMBERS_KEY, RECORD_KEY, Origin, Provenance, data_provenance, owned_layers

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
        for event in (viewer.dims.events, viewer.layers.events):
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
    """Return the number of the frame on the canvas, or None if that is no frame of a recording that we know."""
    for layer in reversed(viewer.layers):
        if not (layer.visible and is_intensity_layer(layer)) or viewer.dims.ndim < layer.ndim:
            continue
        if not _has_known_frames(viewer, layer):
            return None
        axis = _time_axis(layer)
        if axis is None:
            # The split view of a stacked image has a single frame on its left.
            numbers = _frame_numbers(layer)
            return int(numbers[0]) if numbers is not None and len(numbers) == 1 else None
        if viewer.dims.ndim + axis in viewer.dims.displayed:
            return None
        # Beyond the end of a layer, the one below shows.
        if 0 <= slider_index(viewer, layer, axis) < unwrap(layer).shape[layer.ndim + axis]:
            return current_frame_number(viewer, layer)
    return None


def _has_known_frames(viewer: Any, layer: Any) -> bool:
    """Return whether a layer is a recording that the plugin opened or processed, or a result with numbered frames."""
    if _frame_numbers(layer) is not None:
        return True
    data = unwrap(layer)
    if provenance := data_provenance(layer.metadata, data):
        # The planes and time windows of a stage lie on the recording's own time axis.
        is_assembled = provenance.step is not None and not provenance.step.is_single
        return is_assembled or provenance.role == "simulated"
    if isinstance(data, Capture):
        return len(data) > 1 and RECORD_KEY not in layer.metadata
    return bool(owned_layers(viewer.layers, Origin.from_layer(layer)))


def _frame_numbers(layer: Any) -> Array | None:
    """Return the numbers of a layer's frames, also after it has been renamed or duplicated."""
    data = unwrap(layer)
    numbers = layer.metadata.get(FRAME_NUMBERS_KEY) if data_provenance(layer.metadata, data) else None
    if numbers is not None:
        return numbers
    frames = processed_frames(layer)
    return None if frames is None else frames.numbers


def _time_axis(layer: Any) -> int | None:
    """Return the negative index of the axis that counts frames, if the layer has one."""
    try:
        axes = layer_axes(layer).replace("S", "")
    except InputError:
        return None
    provenance = data_provenance(layer.metadata, unwrap(layer))
    # The time axis of a series of stacked images counts time windows, not frames.
    if "T" not in axes or (provenance and _is_stacked(provenance)):
        return None
    return axes.index("T") - len(axes)


def _is_stacked(provenance: Provenance) -> bool:
    if provenance.role == "sparse":
        return False
    return provenance.role == "reference" or bool(provenance.step and provenance.step.stage in ("fuse", "deblur"))
