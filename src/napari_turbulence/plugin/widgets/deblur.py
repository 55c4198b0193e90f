"""The Deblur widget."""

from typing import Any

from ..forms.stage_panel import StagePanel


class Deblur(StagePanel):
    def __init__(self, napari_viewer: Any) -> None:
        about = "Measure the blur that is left, and remove it. After a run, strength answers at once."
        super().__init__(napari_viewer, about, "deblur", given=["detail", "psf"], label="picture")
        self.arrange_stage(list(self.calibrations.values()), actions=[self.save_button])
