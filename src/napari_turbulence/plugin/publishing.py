"""The one way that results become layers."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from psygnal import SignalInstance

from .look import Look
from .provenance import MADE, Made, Trail, own_layers

#: Emitted with the viewer, also when layers were only updated.
published = SignalInstance((object,))


@dataclass(frozen=True)
class Output:
    role: str
    #: None removes what an earlier run made in this role.
    data: Any
    axes: str = "YX"
    kind: str = "image"
    visible: bool = False
    #: Layer settings of its own. An image without contrast limits takes the source's colours.
    style: Mapping[str, Any] = field(default_factory=dict)
    metadata: Mapping[str, Any] = field(default_factory=dict)
    #: Further fields of `Made`.
    keeps: Mapping[str, Any] = field(default_factory=dict)
    #: Where it is not the trail of the whole run.
    trail: Trail | None = None


def publish(viewer: Any, outputs: Sequence[Output], trail: Trail, look: Look, inputs: Collection[Any] = ()) -> None:
    """Put `outputs` on top in this order, and hide the rest that was made from the recording.

    A layer that the plugin made in the same role is updated, unless it is one of this run's `inputs`.
    """
    own = own_layers(viewer.layers, trail)
    earlier = {made.role: layer for layer, made in own.items() if layer not in inputs}
    shown = []
    for output in outputs:
        old = earlier.get(output.role)
        if output.data is None:
            if old is not None:
                viewer.layers.remove(old)
            continue
        layer = _put(viewer, old, output, output.trail or trail, look)
        shown += [layer] * output.visible
    for layer in own:
        layer.visible = layer in shown
    if shown:
        _bring_into_view(viewer, shown[0])
    published.emit(viewer)


def _put(viewer: Any, old: Any, output: Output, trail: Trail, look: Look) -> Any:
    settings = look.placement(output.axes)
    is_image = output.kind == "image"
    if is_image and "contrast_limits" not in output.style:
        settings |= {
            name: value for name, value in look.colours.items() if name != "colormap" or "S" not in output.axes
        }
    settings |= output.style
    made = Made(output.role, output.axes, trail, **output.keeps)
    if old is not None and (old.metadata[MADE].axes, type(old).__name__.lower()) == (output.axes, output.kind):
        layer = old
        layer.data = output.data
        for name, value in settings.items():
            setattr(layer, name, value)
        viewer.layers.move(viewer.layers.index(layer), len(viewer.layers))
    else:
        if old is not None:
            viewer.layers.remove(old)
        settings |= {"rgb": "S" in output.axes, "multiscale": False} if is_image else {}
        # With its role from the start, or the widgets would take it for a new recording.
        settings |= {"name": f"{output.role}: {trail.name}", "visible": output.visible, "metadata": {MADE: made}}
        layer = getattr(viewer, f"add_{output.kind}")(output.data, **settings)
    layer.metadata = {**layer.metadata, **output.metadata, MADE: replace(made, layer_id=layer.unique_id)}
    if is_image and isinstance(output.data, np.ndarray) and np.isfinite(output.data).any():
        low, high = layer.contrast_limits
        layer.contrast_limits_range = min(low, np.nanmin(output.data)), max(high, np.nanmax(output.data))
    return layer


def _bring_into_view(viewer: Any, layer: Any) -> None:
    """A stack of kept frames is shorter than the recording, and shows nothing past its end."""
    viewer.layers.selection.active = layer
    first = viewer.dims.ndim - layer.ndim
    for axis, (low, high) in enumerate(layer.extent.world.T[:-2], first):
        if not low <= viewer.dims.point[axis] <= high:
            viewer.dims.set_point(axis, low)
