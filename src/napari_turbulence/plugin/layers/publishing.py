"""Creation and in-place update of the plugin's layers. Every result reaches the viewer through this module."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from psygnal import SignalInstance

from ...stacks.layer_data import STAMP_KEY, DataStamp
from ...stacks.output import ProcessedFrames
from .appearance import Appearance
from .axes import is_intensity_layer
from .frame_numbers import current_frame_number, enable_frame_caption, go_to_frame
from .provenance import FRAME_NUMBERS_KEY, PROVENANCE_KEY, Origin, Provenance, owned_layers
from .sliders import broadcast_to_axes, display_axes, reorder_vectors
from .spec import LayerSpec

#: Emitted with the viewer after `publish`, even if no layer was added or removed.
published = SignalInstance((object,))


def publish(
    viewer: Any, specs: Sequence[LayerSpec], origin: Origin, appearance: Appearance, inputs: Collection[Any] = ()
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
    appearance : Appearance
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
        elif existing is not None:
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


def update_or_add_layer(viewer: Any, existing: Any, spec: LayerSpec, origin: Origin, appearance: Appearance) -> Any:
    """Update the layer `existing` from a spec, keeping the settings that the user has changed, and return it.

    If `existing` is None, or has other axes or another type, a new layer takes its place.
    """
    axes = display_axes(spec.axes, appearance.axes)
    if spec.layer_type == "vectors":
        data = reorder_vectors(spec.data, spec.axes, axes)
    else:
        data = broadcast_to_axes(spec.data, spec.axes, axes, appearance.lengths)
    if isinstance(data, np.ndarray):
        # An edit of the layer in place must not reach the result that it shows.
        data = data.copy()
    provenance = Provenance(
        spec.role,
        axes,
        tuple(data.shape),
        origin,
        settings=_layer_settings(spec, axes, appearance),
        recording=spec.recording,
        step=spec.step,
        result=spec.result,
    )

    if existing is not None and _is_compatible(existing, axes, spec.layer_type):
        layer = existing
        _update_layer(layer, data, provenance.settings)
    else:
        if existing is not None:
            viewer.layers.remove(existing)
        layer = _add_layer(viewer, data, spec, provenance)

    metadata = dict(layer.metadata)
    if isinstance(spec.data, ProcessedFrames):
        metadata[FRAME_NUMBERS_KEY] = spec.data.numbers
    metadata.update(spec.metadata)
    metadata[PROVENANCE_KEY] = replace(provenance, layer_id=layer.unique_id, name=layer.name)
    metadata[STAMP_KEY] = DataStamp(layer.data)
    layer.metadata = metadata

    if spec.layer_type == "image" and isinstance(spec.data, np.ndarray) and np.isfinite(spec.data).any():
        low, high = layer.contrast_limits
        layer.contrast_limits_range = min(low, np.nanmin(spec.data)), max(high, np.nanmax(spec.data))
    return layer


def _layer_settings(spec: LayerSpec, axes: str, appearance: Appearance) -> dict[str, Any]:
    settings = appearance.transform_settings(axes)
    if spec.layer_type == "image" and "contrast_limits" not in spec.style:
        settings.update(appearance.display)
        if "S" in axes:
            settings.pop("colormap", None)
    settings.update(spec.style)
    return settings


def _is_compatible(layer: Any, axes: str, layer_type: str) -> bool:
    return layer.metadata[PROVENANCE_KEY].axes == axes and type(layer).__name__.lower() == layer_type


def _update_layer(layer: Any, data: Any, settings: Mapping[str, Any]) -> None:
    previous = layer.metadata[PROVENANCE_KEY].settings
    # Compared first, since assigning the data can change a layer's settings.
    unchanged_by_user = [
        name for name in settings if name in previous and _is_same_setting(getattr(layer, name), previous[name])
    ]
    layer.data = data
    for name in unchanged_by_user:
        if not _is_same_setting(settings[name], previous[name]):
            setattr(layer, name, settings[name])


def _add_layer(viewer: Any, data: Any, spec: LayerSpec, provenance: Provenance) -> Any:
    keywords = {
        **provenance.settings,
        "name": f"{spec.role}: {provenance.origin.name}",
        "visible": spec.visible,
        # Without a role from the start, the widgets would take the inserted layer for a new recording.
        "metadata": {PROVENANCE_KEY: provenance},
    }
    if spec.layer_type == "image":
        keywords.update(rgb="S" in provenance.axes, multiscale=False)
    return getattr(viewer, f"add_{spec.layer_type}")(data, **keywords)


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
