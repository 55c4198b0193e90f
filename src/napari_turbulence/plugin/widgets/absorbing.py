"""The Absorbing stabilization widget."""

from typing import Any

from ..forms.stage_panel import StagePanel


class Absorbing(StagePanel):
    def __init__(self, napari_viewer: Any) -> None:
        about = "Bring the sharp frames that did not set the geometry into it."
        super().__init__(napari_viewer, about, "absorbing", given=["sharp"], label="stable")
        self.arrange_stage(list(self.calibrations.values()))
