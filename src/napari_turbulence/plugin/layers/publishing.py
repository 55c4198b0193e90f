"""Creation and in-place update of the plugin's layers. Every result reaches the viewer through this module."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from psygnal import SignalInstance

from ...stacks.layer_data import PROVENANCE_KEY, is_edited
from ...stacks.presentation import Presentation
from .axes import is_intensity_layer
from .conversion import layer_data
from .frame_numbers import current_frame_number, enable_frame_caption, go_to_frame
from .provenance import Origin, owned_layers
from .spec import LayerSpec
from .stage_layers import EDITABLE_ROLES

#: Emitted with the viewer after `publish`, even if no layer was added or removed.
published = SignalInstance((object,))


def publish(
    viewer: Any, specs: Sequence[LayerSpec], origin: Origin, appearance: Presentation, inputs: Collection[Any] = ()
) -> None:
    """Put layers on top of the layer list, and hide the other results of the same origin.

    Parameters
    ----------
    viewer : napari.Viewer
        The viewer.
    specs : sequence of LayerSpec
        The layers, bottom first. One that the plugin already owns in the same role is updated in place.
    origin : Origin
        The layer that they were computed from.
    appearance : Presentation
        Used for each spec that has none of its own.
    inputs : collection of Layer, optional
        The input layers of the computation, which must not be overwritten.
    """
    frame_number = _visible_frame_number(viewer, origin)
    owned = owned_layers(viewer.layers, origin)
    existing_by_role = {provenance.role: layer for layer, provenance in owned.items() if layer not in inputs}
    visible = []
    for spec in specs:
        existing = existing_by_role.get(spec.role)
        if spec.data is not None:
            layer = update_or_add_layer(viewer, existing, spec, origin, spec.appearance or appearance)
            viewer.layers.move(viewer.layers.index(layer), len(viewer.layers))
            if spec.visible:
                visible.append(layer)
        elif existing is not None and not is_edited(existing):
            viewer.layers.remove(existing)
    show_only(viewer, origin, visible, frame_number)
    published.emit(viewer)


def show_only(viewer: Any, origin: Origin, visible: Sequence[Any], frame_number: int | None = None) -> None:
    """Show some results of a recording and hide the others. If `visible` is empty, show the recording itself.

    The time slider moves to `frame_number`, which defaults to the frame of the recording that is displayed now.
    """
    sources = [layer for layer in viewer.layers if layer.unique_id == origin.id]
    if frame_number is None:
        frame_number = _visible_frame_number(viewer, origin)
    for layer in owned_layers(viewer.layers, origin):
        layer.visible = layer in visible
    for source in sources:
        # The recording would show through an additive layer, or past the end of a shorter sequence of frames.
        would_interfere = any(layer.blending == "additive" or layer.ndim == source.ndim for layer in visible)
        source.visible = not would_interfere and (source.visible or not visible)

    if visible:
        viewer.layers.selection.active = visible[0]
        _move_sliders_into(viewer, visible[0], frame_number)
    else:
        for source in sources:
            _hide_covering_layers(viewer, source)
            _move_sliders_into(viewer, source, frame_number)
    enable_frame_caption(viewer)


def update_or_add_layer(viewer: Any, existing: Any, spec: LayerSpec, origin: Origin, appearance: Presentation) -> Any:
    """Update the layer `existing` from a spec, keeping the settings that the user has changed, and return it.

    If `existing` is None, or has other axes or another type, a new layer takes its place. A layer whose data the
    user has edited is never overwritten: it is renamed, and a new one is added.
    """
    if existing is not None and is_edited(existing):
        if spec.role in EDITABLE_ROLES and existing.metadata[PROVENANCE_KEY].step is spec.step:
            # The same step is merely shown again, and the edit still counts.
            return existing
        # Renaming the layer hands it over to the user.
        existing.name, existing.visible = f"{existing.name} (edited)", False
        existing = None

    data, keywords, layer_type = layer_data(spec, origin, appearance)
    metadata = keywords["metadata"]
    provenance = metadata[PROVENANCE_KEY]
    if existing is not None and _is_compatible(existing, provenance.axes, layer_type):
        layer = existing
        previous_settings = layer.metadata[PROVENANCE_KEY].settings
        # The metadata go first, so that the event for the new data does not look like an edit.
        layer.metadata = _claim(layer, {**layer.metadata, **metadata})
        _update_layer(layer, data, provenance.settings, previous_settings)
    else:
        if existing is not None:
            viewer.layers.remove(existing)
        layer = getattr(viewer, f"add_{layer_type}")(data, **keywords)
        layer.metadata = _claim(layer, metadata)

    if spec.layer_type == "image" and isinstance(spec.data, np.ndarray) and np.isfinite(spec.data).any():
        low, high = layer.contrast_limits
        layer.contrast_limits_range = min(low, np.nanmin(spec.data)), max(high, np.nanmax(spec.data))
    return layer


def _claim(layer: Any, metadata: dict[str, Any]) -> dict[str, Any]:
    """Return `metadata` with a provenance that marks `layer` as the plugin's."""
    return {**metadata, PROVENANCE_KEY: replace(metadata[PROVENANCE_KEY], layer_id=layer.unique_id, name=layer.name)}


def _is_compatible(layer: Any, axes: str, layer_type: str) -> bool:
    return layer.metadata[PROVENANCE_KEY].axes == axes and type(layer).__name__.lower() == layer_type


def _update_layer(layer: Any, data: Any, settings: Mapping[str, Any], previous: Mapping[str, Any]) -> None:
    # Compared first, since assigning the data can change a layer's settings.
    unchanged_by_user = [
        name for name in settings if name in previous and _is_same_setting(getattr(layer, name), previous[name])
    ]
    layer.data = data
    for name in unchanged_by_user:
        if not _is_same_setting(settings[name], previous[name]):
            setattr(layer, name, settings[name])


def _is_same_setting(first: Any, second: Any) -> bool:
    first, second = _plain_setting(first), _plain_setting(second)
    try:
        return np.shape(first) == np.shape(second) and bool(np.allclose(first, second))
    except TypeError:
        return str(first) == str(second)


def _plain_setting(value: Any) -> Any:
    """Return the matrix of a transform, the name of a colormap, or any other value as it is."""
    return getattr(value, "affine_matrix", getattr(value, "name", value))


def _visible_frame_number(viewer: Any, origin: Origin) -> int | None:
    """Return the frame number that the topmost visible image of a recording or of its results displays."""
    owned = owned_layers(viewer.layers, origin)
    for layer in reversed(viewer.layers):
        is_related = layer.unique_id == origin.id or layer in owned
        if is_related and layer.visible and is_intensity_layer(layer):
            return current_frame_number(viewer, layer)
    return None


def _hide_covering_layers(viewer: Any, layer: Any) -> None:
    """Hide the images above `layer`, except additive ones such as its other channels."""
    for other in viewer.layers[viewer.layers.index(layer) + 1 :]:
        if is_intensity_layer(other) and other.blending != "additive":
            other.visible = False


def _move_sliders_into(viewer: Any, layer: Any, frame_number: int | None) -> None:
    """Move the sliders to where `layer` has data. Selected frames end before the recording does."""
    if frame_number is not None:
        go_to_frame(viewer, layer, frame_number)
    first_axis = viewer.dims.ndim - layer.ndim
    for axis, (low, high) in enumerate(layer.extent.world.T[:-2], first_axis):
        if not low <= viewer.dims.point[axis] <= high:
            viewer.dims.set_point(axis, low)
