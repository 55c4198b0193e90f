"""Provenance of the layers that the plugin creates, stored in ``layer.metadata``.

Each such layer has a *role* (``"kept"``, ``"restored"``, ...) and an *origin*, the layer that it was computed from.
It is named ``"<role>: <origin name>"``. The plugin owns the layer, and updates it in place, until the user renames it.
"""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ...io.result import Restored
from ...stacks.layer_data import PROVENANCE_KEY

# Public keys of layer.metadata, documented for use from the console.
RECORD_KEY = "turbulence"
COVERAGE_KEY = "coverage"
FRAME_NUMBERS_KEY = "frames"

#: The role of any layer that counts as input data: the user's own, a renamed result, or a derived recording.
INPUT_ROLE = "given"
#: Results that are recordings in their own right, and start a new run when they are processed.
DERIVED_RECORDING_ROLES = ("simulated", "stabilized", "warped")


class Origin(NamedTuple):
    """Identifies the layer that results were computed from, without keeping it alive."""

    id: Hashable
    name: str

    @classmethod
    def from_layer(cls, layer: Any) -> "Origin":
        return cls(layer.unique_id, layer.name)


@dataclass(frozen=True, eq=False)
class Provenance:
    """How a layer was created.

    Attributes
    ----------
    role : str
        What the layer shows.
    axes : str
        One letter per axis of the layer's data.
    shape : tuple of int
        The shape of the layer's data.
    origin : Origin
        The layer that it was computed from.
    layer_id, name
        The layer's identity at its last update. A duplicate shares this object but has another id; like a renamed
        layer, it belongs to the user.
    settings : mapping
        The layer properties that the plugin set, for telling which ones the user has changed since.
    recording : Recording, optional
        For the layer of a stage, the recording that was processed.
    step : Step, optional
        For the layer of a stage, the step that it shows.
    result : Restored, optional
        For a restored image, everything needed to write it to a file.
    """

    role: str
    axes: str
    shape: tuple[int, ...]
    origin: Origin
    layer_id: Hashable = None
    name: str = ""
    settings: Mapping[str, Any] = field(default_factory=dict)
    recording: Any = None
    step: Any = None
    result: Restored | None = None

    def __repr__(self) -> str:
        return f"<{self.role} of {self.origin.name}>"

    def __deepcopy__(self, memo: object) -> "Provenance":
        # napari deep-copies the metadata of a duplicated layer, which would copy the whole run.
        return self


def data_provenance(metadata: Mapping[str, Any], data: Any) -> Provenance | None:
    """Return the provenance of a layer's data, even if the layer has been renamed or duplicated.

    A projection inherits the metadata too, although they do not describe it. It is recognized by its shape.
    """
    provenance = metadata.get(PROVENANCE_KEY)
    if isinstance(provenance, Provenance) and provenance.shape == tuple(data.shape):
        return provenance
    return None


def owned_provenance(layer: Any) -> Provenance | None:
    """Return a layer's provenance if the plugin still owns the layer, and None otherwise."""
    provenance = layer.metadata.get(PROVENANCE_KEY)
    if isinstance(provenance, Provenance) and (provenance.layer_id, provenance.name) == (layer.unique_id, layer.name):
        return provenance
    return None


def get_role(layer: Any) -> str:
    """Return a layer's role, which is `INPUT_ROLE` for a derived recording or a layer that the plugin does not own."""
    provenance = owned_provenance(layer)
    if provenance and provenance.role not in DERIVED_RECORDING_ROLES:
        return provenance.role
    return INPUT_ROLE


def get_origin(layer: Any) -> Origin:
    """Return the layer that this one was computed from. Input data are their own origin."""
    provenance = owned_provenance(layer)
    if provenance and provenance.role not in DERIVED_RECORDING_ROLES:
        return provenance.origin
    return Origin.from_layer(layer)


def is_input_data(layer: Any) -> bool:
    """Return whether a layer is neither a stage's result, nor a copy of one, nor a projection."""
    provenance = layer.metadata.get(PROVENANCE_KEY)
    if isinstance(provenance, Provenance):
        return provenance.role in DERIVED_RECORDING_ROLES
    return not layer.name.endswith("-proj")


def is_stabilized_video(layer: Any) -> bool:
    """Return whether a layer is the output of the Stabilize video widget."""
    provenance = owned_provenance(layer)
    return provenance is not None and provenance.role == "stabilized"


def owned_layers(layers: Iterable[Any], origin: Origin) -> dict[Any, Provenance]:
    """Return the plugin's layers that were computed from `origin`, bottom first, each with its provenance."""
    owned = {}
    for layer in layers:
        provenance = owned_provenance(layer)
        if provenance and provenance.origin.id == origin.id:
            owned[layer] = provenance
    return owned


def find_sibling(layers: Iterable[Any], layer: Any, *roles: str) -> Any:
    """Return a layer with the same origin as `layer`, trying `roles` in order, or None if there is none."""
    if layer is None:
        return None
    by_role = {provenance.role: other for other, provenance in owned_layers(layers, get_origin(layer)).items()}
    return next((by_role[role] for role in roles if role in by_role), None)
