"""A layer's presentation, with the blending that its results need among the other layers of the viewer."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Self

from ...stacks.capture import unwrap
from ...stacks.presentation import Presentation
from .axes import is_intensity_layer
from .provenance import is_input_data


class Appearance(Presentation):
    """The `Presentation` of a layer that is in a viewer."""

    @classmethod
    def from_layer(cls, layer: Any, axes: str, other_layers: Iterable[Any] = ()) -> Self:
        """Read the appearance of a layer with the given axes. `other_layers` may include its other channels."""
        appearance = super().from_layer(layer, axes)
        if not is_intensity_layer(layer):
            return appearance
        shape = unwrap(layer).shape
        channels = [
            other
            for other in other_layers
            if is_intensity_layer(other) and is_input_data(other) and unwrap(other).shape == shape
        ]
        # napari leaves the lowest channel opaque, but its result lies above the other channels and would hide them.
        if any(channel.blending == "additive" for channel in (layer, *channels)):
            return replace(appearance, display={**appearance.display, "blending": "additive"})
        return appearance
