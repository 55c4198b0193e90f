"""The Register widget."""

from typing import Any

from ..forms.stage_panel import StagePanel
from ..forms.stage_texts import STAGE_DESCRIPTIONS


class Register(StagePanel):
    """Subpixel registration to a reference image, by `register`."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(
            napari_viewer, STAGE_DESCRIPTIONS["register"], "register", extra_inputs=["reference", "motion"]
        )
        self.build_stage_layout()
