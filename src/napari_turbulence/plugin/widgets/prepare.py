"""The Prepare widget."""

from typing import Any

from ..forms.raw_frames_panel import RawFramesPanel
from ..forms.stage_texts import STAGE_DESCRIPTIONS


class Prepare(RawFramesPanel):
    """Calibration, frame rejection and drift correction, by `prepare`."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, STAGE_DESCRIPTIONS["prepare"], "prepare", extra_inputs=["dark", "flat"])
        self.build_stage_layout([self.region], advanced=[self.axes, self.motion_region])
