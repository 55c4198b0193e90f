"""The widgets of the three stages that move frames."""

from typing import Any

from ...alignment.aligned import Aligned
from ...base.parallel import Progress
from ...stages.absorbing import stabilize_absorbing
from ...stages.internal.stage import stabilize_internal
from ...stages.register import register
from ..outputs import aligned_outputs
from ..provenance import GIVEN, Trail, sibling, trail_of
from ..publishing import Output
from .call import Call
from .controls import LayerChoice, topmost
from .stage import StagePanel

UNMOVED = ("kept", "prepared", GIVEN)


class _AlignmentPanel(StagePanel):
    role: str

    def outputs(self, result: Aligned, call: Call, trail: Trail, progress: Progress) -> tuple[list[Output], Trail]:
        return aligned_outputs(self.role, result), trail

    def report(self, result: Aligned, call: Call) -> str:
        return f"Moved {len(result.frames)} frames. Each arrow points to where its pixel came from, magnified."


class Internal(_AlignmentPanel):
    role = "stable"

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "Bring the kept frames to the scene's true geometry.", "internal")
        tooltip = "The frames that Subsample kept."
        self.source = LayerChoice(self.viewer, "frames", tooltip, lambda: topmost(self.viewer.layers, *UNMOVED))
        self.arrange_stage()

    def call(self) -> Call:
        return Call(stabilize_internal, self.source.stack(), **self.keywords())


class Absorbing(_AlignmentPanel):
    role = "absorbed"

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "Bring the sharpest frames to the geometry of the stable ones.", "absorbing")
        layers = self.viewer.layers
        tooltip = "The frames from Internal stabilization."
        self.source = LayerChoice(self.viewer, "stable", tooltip, lambda: topmost(layers, "stable"))
        tooltip = "The sharpest frames, from Subsample. In auto they are the kept ones."
        self.sharp = LayerChoice(
            self.viewer, "sharp", tooltip, lambda: sibling(layers, self.source.value, "sharp", "kept")
        )
        self.source.changed.connect(self.sharp.follow)
        self.arrange_stage([self.sharp])

    def call(self) -> Call:
        stable = self.source.stack()
        return Call(stabilize_absorbing, self.sharp.stack(), stable, **self.keywords())


class Register(_AlignmentPanel):
    role = "registered"

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "Put every frame on one reference, to a fraction of a pixel.", "register")
        tooltip = "The frames from Absorbing stabilization."
        self.source = LayerChoice(
            self.viewer, "frames", tooltip, lambda: topmost(self.viewer.layers, "absorbed", "stable", *UNMOVED)
        )
        tooltip = "The picture to register to. Subsample's has the true geometry only with the paper's selection."
        self.reference = LayerChoice(self.viewer, "reference", tooltip, self._reference, nothing="their mean")
        self.source.changed.connect(self.reference.follow)
        self.arrange_stage([self.reference])

    def call(self) -> Call:
        frames = self.source.stack()
        reference = None if self.reference.value is None else self.reference.picture()
        return Call(register, frames, reference=reference, **self.keywords())

    def _reference(self) -> Any:
        layer = self.source.value
        by_energy = layer is not None and trail_of(layer).options.get("selection") == "energy"
        return sibling(self.viewer.layers, layer, "reference") if by_energy else None
