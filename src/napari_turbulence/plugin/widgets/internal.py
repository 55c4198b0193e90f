"""The Internal stabilization widget."""

from typing import Any

from ..forms.stage_panel import StagePanel
from ..forms.stage_texts import STAGE_DESCRIPTIONS


class Internal(StagePanel):
    """Template estimation and non-rigid alignment, by `stabilize_internal`."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, STAGE_DESCRIPTIONS["internal"], "internal", extra_inputs=["motion"])
        self.build_stage_layout()
