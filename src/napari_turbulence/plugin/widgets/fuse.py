"""The Fuse widget."""

from typing import Any

from ..forms.stage_panel import StagePanel


class Fuse(StagePanel):
    def __init__(self, napari_viewer: Any) -> None:
        about = "Fuse the registered frames into one picture."
        super().__init__(napari_viewer, about, "fuse")
        self.arrange_stage()
