"""What a layer that the plugin made remembers, and how to find it again."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ..base.options import STAGES, names_for
from ..io.result import Restored
from ..stacks.frames import Frames
from ..stages.deblur.stage import Deblurred

# Keys of layer.metadata. All but the last are documented for use from the console.
RECORD, FIELDS, TOTAL_FIELDS, EVIDENCE, COVERAGE = "turbulence", "fields", "total_fields", "evidence", "coverage"
MADE = "_turbulence"
# The role of a layer that the user brought, or that stands for a new recording.
GIVEN = "given"
_NEW_RECORDINGS = ("simulated", "stabilized", "warped")


@dataclass(frozen=True, eq=False)
class Trail:
    """The way from a recording to a layer."""

    #: The recording's layer: its id and its name.
    origin: Hashable
    name: str
    stages: tuple[str, ...] = ()
    preset: str = "auto"
    options: Mapping[str, Any] = field(default_factory=dict)
    calibrations: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    #: Options that two stages gave different values.
    disputed: tuple[str, ...] = ()
    #: The frames that went into Fuse, and how many fed each pixel.
    fused: Frames | None = None
    coverage: Any = None

    def after(self, stage: str, preset: str, options: Mapping[str, Any], calibrations: Mapping[str, Any]) -> "Trail":
        return replace(
            self,
            stages=(*self.stages, stage),
            preset=preset,
            options={**self.options, **options},
            calibrations={**self.calibrations, **calibrations},
            disputed=(
                *self.disputed,
                *(name for name in options if options[name] != self.options.get(name, options[name])),
            ),
        )

    def up_to(self, stage: str) -> "Trail":
        """As it was after `stage`, of a trail that has run each stage once."""
        stages = self.stages[: self.stages.index(stage) + 1]
        options = {name: self.options[name] for name in names_for(*stages)}
        calibrations = {name: data for name, data in self.calibrations.items() if name != "psf" or stage == "deblur"}
        return replace(self, stages=stages, options=options, calibrations=calibrations)

    def noting(self, notes: Iterable[str]) -> "Trail":
        return replace(self, notes=(*self.notes, *notes))

    @property
    def caveats(self) -> tuple[str, ...]:
        """Why Restore, with the same options, would not give this trail's picture."""
        if self.stages not in (STAGES, STAGES[1:]):
            return (f"Made by {', '.join(self.stages)} alone, whereas a recipe runs every stage once.",)
        return tuple(f"The stages used different values of {name}, whereas a recipe has one." for name in self.disputed)


@dataclass(frozen=True, eq=False)
class Made:
    role: str
    axes: str
    trail: Trail
    #: A duplicate shares this object but not the id, and belongs to the user.
    layer_id: Hashable = None
    #: For a restored picture: itself, and each z plane's deblurring.
    result: Restored | None = None
    planes: tuple[Deblurred, ...] = ()

    def __repr__(self) -> str:
        return f"<{self.role} of {self.trail.name}>"

    def __deepcopy__(self, memo: object) -> "Made":
        return self


def made_of(layer: Any) -> Made | None:
    made = layer.metadata.get(MADE)
    return made if isinstance(made, Made) else None


def role_of(layer: Any) -> str:
    made = made_of(layer)
    return made.role if made and made.role not in _NEW_RECORDINGS else GIVEN


def trail_of(layer: Any) -> Trail:
    made = made_of(layer)
    if not made or made.role in _NEW_RECORDINGS:
        return Trail(layer.unique_id, layer.name)
    return made.trail if made.layer_id == layer.unique_id else replace(made.trail, origin=layer.unique_id)


def own_layers(layers: Iterable[Any], trail: Trail) -> dict[Any, Made]:
    """The layers that the plugin made from the same recording, bottom first."""
    found = {layer: made for layer in layers if (made := made_of(layer))}
    return {k: made for k, made in found.items() if made.layer_id == k.unique_id and made.trail.origin == trail.origin}


def sibling(layers: Iterable[Any], layer: Any, *roles: str) -> Any:
    """The layer made from the same recording that has the earliest of `roles`, if there is one."""
    by_role = {made.role: other for other, made in own_layers(layers, trail_of(layer)).items()} if layer else {}
    return next((by_role[role] for role in roles if role in by_role), None)
