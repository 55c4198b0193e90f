"""The Absorbing stabilization widget."""

from typing import Any

from ..forms.stage_panel import StagePanel
from ..forms.stage_texts import STAGE_DESCRIPTIONS


class Absorbing(StagePanel):
    """Alignment of the remaining sharp frames, by `stabilize_absorbing`."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(
            napari_viewer,
            STAGE_DESCRIPTIONS["absorbing"],
            "absorbing",
            extra_inputs=["sharp", "motion"],
            source_label="stable",
        )
        self.build_stage_layout()
