"""Tells the true length of the arrows in the plugin's Vectors layers: as a feature, and by a caption on the canvas."""

from typing import Any
from weakref import ref

import numpy as np

from ...stacks.layer_data import FIELDS_BY_PLANE_KEY, FIELDS_KEY, PROVENANCE_KEY
from .vectors import MAGNITUDE_FEATURE, arrow_magnitudes

_OVERLAY_NAME = "turbulence_arrows"
_MAGNIFIED = "arrows magnified {:g} times"
_TO_SCALE = "arrows to scale"
_CAPTION_EVENTS = ("inserted", "removed", "moved", "reordered", "visible", "length")


def enable_arrow_legend(viewer: Any) -> None:
    """Keep the magnitudes and the caption up to date in a viewer, from now on."""
    viewer_ref = ref(viewer)
    viewer.layers.events.connect(lambda event: _on_event(viewer_ref(), event))
    for layer in viewer.layers:
        _update_magnitudes(layer)
    _update_caption(viewer)


def arrow_overlay(viewer: Any) -> Any:
    """Return the overlay that shows the caption. It is not the viewer's own, which names the frame."""
    from napari.components.overlays import TextOverlay

    overlays = viewer.canvas.overlays if hasattr(viewer, "canvas") else viewer._overlays
    if _OVERLAY_NAME not in overlays:
        overlays[_OVERLAY_NAME] = TextOverlay(position="bottom_left")
    return overlays[_OVERLAY_NAME]


def _on_event(viewer: Any, event: Any) -> None:
    if viewer is None:
        return
    if event.type == "inserted":
        _update_magnitudes(event.value)
    elif event.type == "data":
        # The layer list forwards its layers' events.
        _update_magnitudes(event.sources[0])
    if event.type in _CAPTION_EVENTS:
        _update_caption(viewer)


def _is_motion_layer(layer: Any) -> bool:
    is_vectors = hasattr(layer, "vector_style")
    return is_vectors and bool({PROVENANCE_KEY, FIELDS_KEY, FIELDS_BY_PLANE_KEY} & layer.metadata.keys())


def _update_magnitudes(layer: Any) -> None:
    if not _is_motion_layer(layer):
        return
    magnitudes = arrow_magnitudes(layer.data)
    if not np.array_equal(layer.features.get(MAGNITUDE_FEATURE), magnitudes):
        layer.features = layer.features.assign(**{MAGNITUDE_FEATURE: magnitudes})


def _update_caption(viewer: Any) -> None:
    shown = [layer for layer in reversed(viewer.layers) if layer.visible and _is_motion_layer(layer)]
    captions = [_TO_SCALE if layer.length == 1 else _MAGNIFIED.format(layer.length) for layer in shown]
    if len(set(captions)) > 1:
        captions = ["; ".join(f"{layer.name}: {caption}" for layer, caption in zip(shown, captions, strict=True))]
    overlay = arrow_overlay(viewer)
    overlay.text = captions[0] if captions else ""
    overlay.visible = bool(captions)
