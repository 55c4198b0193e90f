"""The one way that results become layers."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from psygnal import SignalInstance

from .caption import frame_on_show, show_frame, show_frame_numbers
from .look import Look
from .provenance import MADE, NUMBERS, Made, Origin, own_layers
from .sliders import arranged, arranged_vectors, letters_under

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
    #: Where it is not placed like the rest.
    look: Look | None = None


def publish(viewer: Any, outputs: Sequence[Output], origin: Origin, look: Look, inputs: Collection[Any] = ()) -> None:
    """Put `outputs` on top in this order, and hide the rest that was made from the recording.

    A layer that the plugin made in the same role is updated, unless it is one of this run's `inputs`.
    """
    own, number = own_layers(viewer.layers, origin), _number_on_show(viewer, origin)
    earlier = {made.role: layer for layer, made in own.items() if layer not in inputs}
    shown = []
    for output in outputs:
        old = earlier.get(output.role)
        if output.data is not None:
            layer = put(viewer, old, output, origin, output.look or look)
            viewer.layers.move(viewer.layers.index(layer), len(viewer.layers))
            shown += [layer] * output.visible
        elif old is not None:
            viewer.layers.remove(old)
    show_alone(viewer, origin, shown, number)
    published.emit(viewer)


def _number_on_show(viewer: Any, origin: Origin) -> int | None:
    family = [k for k in viewer.layers if k.unique_id == origin.id or k in own_layers([k], origin)]
    numbers = (frame_on_show(viewer, layer) for layer in reversed(family) if layer.visible and hasattr(layer, "gamma"))
    return next(numbers, None)


def show_alone(viewer: Any, origin: Origin, shown: Sequence[Any], number: int | None = None) -> None:
    """Among the layers of one recording, or else the recording itself, and on the frame that was on show.

    The recording is hidden where it would shine through, or show past the end of a shorter stack.
    """
    sources, own = [layer for layer in viewer.layers if layer.unique_id == origin.id], own_layers(viewer.layers, origin)
    number = _number_on_show(viewer, origin) if number is None else number
    for layer in own:
        layer.visible = layer in shown
    for source in sources:
        would_show = any(layer.blending == "additive" or layer.ndim == source.ndim for layer in shown)
        source.visible = not would_show and (source.visible or not shown)
    for layer in shown[:1] or sources:
        _bring_into_view(viewer, layer, number, is_result=bool(shown))
    show_frame_numbers(viewer)


def put(viewer: Any, old: Any, output: Output, origin: Origin, look: Look) -> Any:
    """Update `old`, or else add a layer. Whatever the user has set on it stays."""
    is_image, letters = output.kind == "image", letters_under(output.axes, look.letters)
    if output.kind == "vectors":
        data = arranged_vectors(output.data, output.axes, letters)
    else:
        data = arranged(output.data, output.axes, letters, look.lengths)
    settings = look.placement(letters)
    if is_image and "contrast_limits" not in output.style:
        settings |= {name: value for name, value in look.colours.items() if name != "colormap" or "S" not in letters}
    settings |= output.style
    made = Made(output.role, letters, tuple(data.shape), origin, settings=settings, **output.keeps)
    if old is not None and (old.metadata[MADE].axes, type(old).__name__.lower()) == (letters, output.kind):
        layer, before = old, old.metadata[MADE].settings
        untouched = [name for name in settings if name in before and _is_same(getattr(layer, name), before[name])]
        layer.data = data
        for name in (name for name in untouched if not _is_same(settings[name], before[name])):
            setattr(layer, name, settings[name])
    else:
        if old is not None:
            viewer.layers.remove(old)
        fixed: dict[str, Any] = {"rgb": "S" in letters, "multiscale": False} if is_image else {}
        # With its role from the start, or the widgets would take it for a new recording.
        fixed |= {"name": f"{output.role}: {origin.name}", "visible": output.visible, "metadata": {MADE: made}}
        layer = getattr(viewer, f"add_{output.kind}")(data, **settings, **fixed)
    numbers = {NUMBERS: output.data.numbers} if hasattr(output.data, "pool") else {}
    layer.metadata = {
        **layer.metadata,
        **numbers,
        **output.metadata,
        MADE: replace(made, layer_id=layer.unique_id, name=layer.name),
    }
    if is_image and isinstance(output.data, np.ndarray) and np.isfinite(output.data).any():
        low, high = layer.contrast_limits
        layer.contrast_limits_range = min(low, np.nanmin(output.data)), max(high, np.nanmax(output.data))
    return layer


def _is_same(one: Any, other: Any) -> bool:
    one, other = (getattr(value, "affine_matrix", getattr(value, "name", value)) for value in (one, other))
    try:
        return np.shape(one) == np.shape(other) and bool(np.allclose(one, other))
    except TypeError:
        return str(one) == str(other)


def _bring_into_view(viewer: Any, layer: Any, number: int | None, is_result: bool) -> None:
    """A stack of kept frames is shorter than the recording, and shows nothing past its end."""
    if is_result:
        viewer.layers.selection.active = layer
    else:
        for other in viewer.layers[viewer.layers.index(layer) + 1 :]:
            # Another recording would cover it. One of its own channels is added to it.
            other.visible &= not hasattr(other, "gamma") or other.blending == "additive"
    if number is not None:
        show_frame(viewer, layer, number)
    first = viewer.dims.ndim - layer.ndim
    for axis, (low, high) in enumerate(layer.extent.world.T[:-2], first):
        if not low <= viewer.dims.point[axis] <= high:
            viewer.dims.set_point(axis, low)
