"""What a layer that the plugin made remembers, and how to find it again."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ...io.result import Restored

# Keys of layer.metadata. All but the last are documented for use from the console.
RECORD, FIELDS, TOTAL_FIELDS, EVIDENCE, COVERAGE = "turbulence", "fields", "total_fields", "evidence", "coverage"
NUMBERS, MADE = "frames", "_turbulence"
# Of a z-stack or a series: for each plane, the fields of each stretch.
PART_FIELDS = "_fields_by_plane"
# The role of a layer that the user brought or took over, or that stands for a new recording.
GIVEN = "given"
_NEW_RECORDINGS = ("simulated", "stabilized", "warped")


class Origin(NamedTuple):
    """The layer that others were made from."""

    id: Hashable
    name: str


@dataclass(frozen=True, eq=False)
class Made:
    role: str
    #: One letter for each axis of the layer's data, and that data's shape.
    axes: str
    shape: tuple[int, ...]
    origin: Origin
    #: A duplicate shares this object but not the id. It belongs to the user, as does a layer that was renamed.
    layer_id: Hashable = None
    name: str = ""
    #: The layer's settings as the plugin gave them.
    settings: Mapping[str, Any] = field(default_factory=dict)
    #: For a stage's layer: the `Recording` and the `Step` that it shows.
    recording: Any = None
    step: Any = None
    #: For a restored picture: all that is needed to write it.
    result: Restored | None = None

    def __repr__(self) -> str:
        return f"<{self.role} of {self.origin.name}>"

    def __deepcopy__(self, memo: object) -> "Made":
        return self


def history_of(metadata: Mapping[str, Any], data: Any) -> Made | None:
    """Also of a copy. A projection inherits the metadata too, but they are not true of it."""
    made = metadata.get(MADE)
    return made if isinstance(made, Made) and made.shape == tuple(data.shape) else None


def made_of(layer: Any) -> Made | None:
    """Only while the layer is still the plugin's to update."""
    made = layer.metadata.get(MADE)
    return made if isinstance(made, Made) and (made.layer_id, made.name) == (layer.unique_id, layer.name) else None


def role_of(layer: Any) -> str:
    made = made_of(layer)
    return made.role if made and made.role not in _NEW_RECORDINGS else GIVEN


def is_recording(layer: Any) -> bool:
    """Whether a layer came from outside, and is neither a stage's result nor a copy or projection of anything."""
    made = layer.metadata.get(MADE)
    return made.role in _NEW_RECORDINGS if isinstance(made, Made) else not layer.name.endswith("-proj")


def origin_of(layer: Any) -> Origin:
    made = made_of(layer)
    return made.origin if made and made.role not in _NEW_RECORDINGS else Origin(layer.unique_id, layer.name)


def own_layers(layers: Iterable[Any], origin: Origin) -> dict[Any, Made]:
    """The layers that the plugin made from one layer, bottom first."""
    return {layer: made for layer in layers if (made := made_of(layer)) and made.origin.id == origin.id}


def sibling(layers: Iterable[Any], layer: Any, *roles: str) -> Any:
    """The layer made from the same recording that has the earliest of `roles`, if there is one."""
    by_role = {made.role: other for other, made in own_layers(layers, origin_of(layer)).items()} if layer else {}
    return next((by_role[role] for role in roles if role in by_role), None)
