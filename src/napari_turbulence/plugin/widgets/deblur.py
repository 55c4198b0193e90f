"""The Deblur widget."""

from typing import Any

from ...workflows.run import Step
from ..forms.stage_panel import StagePanel
from ..forms.stage_texts import LIVE_SLIDERS_HINT, STAGE_DESCRIPTIONS


class Deblur(StagePanel):
    """Deconvolution and sharpening, by `deblur`."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(
            napari_viewer,
            STAGE_DESCRIPTIONS["deblur"],
            "deblur",
            extra_inputs=["detail", "psf"],
            source_label="image",
            source_name="picture",
        )
        self.build_stage_layout(actions=[self.save_button])

    def summarize(self, step: Step) -> str:
        return f"{super().summarize(step)} {LIVE_SLIDERS_HINT}"
