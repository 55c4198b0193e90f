"""What napari's own display lacks for recordings and results: captions, colour thumbnails, and depth in 3D."""

from typing import Any
from weakref import WeakKeyDictionary, ref

import numpy as np

from ...stacks.capture import Capture, unwrap
from ...stacks.layer_data import PROVENANCE_KEY
from .arrow_legend import enable_arrow_legend
from .axes import is_intensity_layer
from .frame_numbers import enable_frame_caption
from .provenance import RECORD_KEY
from .saved_results import recover_record

_ENHANCED_VIEWERS: WeakKeyDictionary[Any, bool] = WeakKeyDictionary()
# napari's 3D view shows the last three axes of its order. This one makes them Z, Y and X for a TZCYX layer.
_DEPTH_LAST_ORDER = (0, 2, 1, 3, 4)


def enhance_viewer(viewer: Any) -> None:
    """Attend to the plugin's layers in a viewer, from now on. Further calls for the same viewer do nothing."""
    # napari's proxy would wrap this package's objects too.
    viewer = getattr(viewer, "__wrapped__", viewer)
    if viewer in _ENHANCED_VIEWERS:
        return
    _ENHANCED_VIEWERS[viewer] = True
    viewer_ref = ref(viewer)
    # First, so that napari never sees the units disagree.
    viewer.layers.events.inserted.connect(lambda _: _match_time_units(viewer_ref()), position="first")
    # Last, so that napari has adapted its sliders to the layers.
    viewer.layers.events.inserted.connect(lambda event: _on_inserted(viewer_ref(), event.value), position="last")
    viewer.layers.events.removed.connect(lambda event: _on_removed(viewer_ref(), event.value), position="last")
    for layer in viewer.layers:
        _on_inserted(viewer, layer)
    enable_frame_caption(viewer)
    enable_arrow_legend(viewer)


def _on_inserted(viewer: Any, layer: Any) -> None:
    if not _is_image(layer):
        return
    recover_record(layer)
    is_ours = isinstance(unwrap(layer), Capture) or bool({PROVENANCE_KEY, RECORD_KEY} & layer.metadata.keys())
    if is_ours and layer.rgb:
        layer.events.thumbnail.connect(_redraw_colour_thumbnail)
        _draw_colour_thumbnail(layer)
    if _has_channels_after_depth(layer) and tuple(viewer.dims.order) == tuple(range(len(_DEPTH_LAST_ORDER))):
        viewer.dims.order = _DEPTH_LAST_ORDER


def _on_removed(viewer: Any, layer: Any) -> None:
    # The order would put time in the place of depth for a TZYX layer.
    if _has_channels_after_depth(layer) and not any(map(_has_channels_after_depth, viewer.layers)):
        viewer.dims.order = tuple(range(viewer.dims.ndim))


def _match_time_units(viewer: Any) -> None:
    """Give single images, such as a dark or a saved result, the time unit of the recordings beside them.

    They are captures of one frame, for which the unit has no meaning, and napari warns if the layers' units differ.
    """
    captures = {layer: unwrap(layer) for layer in viewer.layers if _is_image(layer)}
    singles = [layer for layer, data in captures.items() if isinstance(data, Capture) and len(data) == 1]
    for single in singles:
        for other in captures:
            if other not in singles and other.ndim == single.ndim and other.units[0] != single.units[0]:
                single.units = (other.units[0], *single.units[1:])


def _is_image(layer: Any) -> bool:
    return is_intensity_layer(layer) and hasattr(layer, "rgb")


def _has_channels_after_depth(layer: Any) -> bool:
    return _is_image(layer) and isinstance(layer.data, Capture) and layer.data.axes == "TZCYX"


def _redraw_colour_thumbnail(event: Any) -> None:
    _draw_colour_thumbnail(event.source)


def _draw_colour_thumbnail(layer: Any) -> None:
    """Apply the contrast limits to an RGB layer's thumbnail. napari ignores them, and takes floats to end at 1."""
    # The displayed slice has no public name, and reading it from the data would compute a lazy frame twice.
    image = getattr(layer, "_data_view", None)
    if image is None or image.ndim != 3 or not image.size:
        return
    height, width = image.shape[:2]
    step = max(height, width) / len(layer.thumbnail)
    rows, columns = (np.linspace(0, side - 1, max(round(side / step), 1)).astype(int) for side in (height, width))
    low, high = layer.contrast_limits
    sample = np.nan_to_num(np.asarray(image[np.ix_(rows, columns)][..., :3], np.float32), nan=low)
    rgb = np.clip((sample - low) / ((high - low) or 1), 0, 1) ** layer.gamma
    rgba = np.dstack([rgb, np.full(rgb.shape[:2], layer.opacity)])
    with layer.events.thumbnail.blocker(_redraw_colour_thumbnail):
        layer.thumbnail = np.rint(255 * rgba).astype(np.uint8)
