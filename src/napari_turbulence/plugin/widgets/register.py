"""The Register widget."""

from typing import Any

from ..forms.stage_panel import StagePanel


class Register(StagePanel):
    def __init__(self, napari_viewer: Any) -> None:
        about = "Put every frame on one reference, to a fraction of a pixel."
        super().__init__(napari_viewer, about, "register", given=["reference"])
        self.arrange_stage(list(self.calibrations.values()))
