"""Copies of Points, Shapes and Tracks layers at new coordinates, with the features and the look of the original."""

from typing import Any

import numpy as np
from napari.layers import Layer, Points, Shapes, Tracks

from ...numerics.images import Array
from ...stacks.layer_data import PROVENANCE_KEY
from .provenance import Origin, Provenance, owned_layers
from .publishing import published, show_only

ANNOTATION_TYPES = Points | Shapes | Tracks
# The layer keywords that have a value for each point or shape.
_PER_ITEM_KEYWORDS = (
    *("symbol", "size", "shown", "border_width", "border_color", "face_color"),
    *("shape_type", "z_index", "edge_width", "edge_color"),
)
# These repeat the features in an older form.
_DEPRECATED_KEYWORDS = ("properties", "property_choices")


def copy_with_data(layer: Any, data: Any, motion: Any) -> tuple[Any, int]:
    """Return a copy of a layer with the `data` from `warp_points`, and the number of items left out for being NaN.

    Items that were repeated for each frame repeat their features too. The added axes are those of the layer `motion`.
    """
    _, keywords, layer_type = layer.as_layer_data_tuple()
    keywords = {name: value for name, value in keywords.items() if name not in _DEPRECATED_KEYWORDS}
    kept = np.flatnonzero([np.isfinite(item).all() for item in data])
    originals = kept % len(layer.data)

    for name in set(_PER_ITEM_KEYWORDS) & set(keywords):
        keywords[name] = [keywords[name][index] for index in originals]
    keywords["features"] = layer.features.iloc[originals].reset_index(drop=True) if layer.features.size else None
    if "text" in keywords:
        keywords["text"] = _select_text(keywords["text"], originals)
    if isinstance(layer, Tracks):
        keywords["graph"] = _select_lineage(layer.graph, set(data[kept, 0].tolist()))
    elif np.shape(data[0])[-1] > layer.ndim:
        keywords.update(_with_leading_axes(layer, motion))
    keywords.update(metadata={}, visible=True)

    items = [data[index] for index in kept] if isinstance(layer, Shapes) else data[kept]
    return Layer.create(items, keywords, layer_type), len(data) - len(kept)


def publish_annotation(viewer: Any, layer: Any, role: str, origin: Origin) -> None:
    """Add a layer on top, in place of the one that the plugin owns in this role."""
    for existing, provenance in owned_layers(viewer.layers, origin).items():
        if provenance.role == role:
            viewer.layers.remove(existing)
    layer.name = f"{role}: {origin.name}"
    viewer.add_layer(layer)
    # The viewer may have changed the name to make it unique.
    layer.metadata = {PROVENANCE_KEY: Provenance(role, "", (), origin, layer.unique_id, layer.name)}
    show_only(viewer, origin, [layer])
    published.emit(viewer)


def _select_text(text: dict[str, Any], indices: Array) -> dict[str, Any]:
    """Select from the strings and the colours of a layer's text, where they are given item by item."""
    selected = dict(text)
    for name in ("string", "color"):
        if "array" in text[name]:
            selected[name] = {**text[name], "array": np.asarray(text[name]["array"])[indices]}
    return selected


def _select_lineage(graph: dict[int, list[int]], track_ids: set[float]) -> dict[int, list[int]]:
    parents = {child: [parent for parent in graph[child] if parent in track_ids] for child in graph}
    return {child: parents[child] for child in parents if child in track_ids and parents[child]}


def _with_leading_axes(layer: Any, motion: Any) -> dict[str, Any]:
    """Return the keywords that place `layer` where it is, on as many axes as `motion` has."""
    ndim, added = motion.ndim, motion.ndim - layer.ndim
    keywords: dict[str, Any] = {
        name: (*getattr(motion, name)[:added], *getattr(layer, name))
        for name in ("scale", "translate", "units", "axis_labels")
    }
    rotate, shear, affine = np.eye(ndim), np.eye(ndim), np.eye(ndim + 1)
    rotate[added:, added:] = layer.rotate
    shear[added:, added:][np.triu_indices(layer.ndim, 1)] = layer.shear
    affine[added:, added:] = layer.affine.affine_matrix
    return {**keywords, "ndim": ndim, "rotate": rotate, "shear": shear[np.triu_indices(ndim, 1)], "affine": affine}
