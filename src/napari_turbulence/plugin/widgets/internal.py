"""The Internal stabilization widget."""

from typing import Any

from ..forms.stage_panel import StagePanel


class Internal(StagePanel):
    def __init__(self, napari_viewer: Any) -> None:
        about = "Find the scene's true geometry, and bring the kept frames to it."
        super().__init__(napari_viewer, about, "internal")
        self.arrange_stage()
