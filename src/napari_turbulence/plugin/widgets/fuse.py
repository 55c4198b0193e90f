"""The Fuse widget."""

from typing import Any

from ..forms.stage_panel import StagePanel
from ..forms.stage_texts import STAGE_DESCRIPTIONS


class Fuse(StagePanel):
    """Stacking, by `fuse`."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, STAGE_DESCRIPTIONS["fuse"], "fuse", extra_inputs=["motion"])
        self.build_stage_layout()
