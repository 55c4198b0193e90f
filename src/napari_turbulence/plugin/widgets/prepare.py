"""The Prepare widget."""

from typing import Any

from ..forms.raw_frames import RawFramesPanel


class Prepare(RawFramesPanel):
    def __init__(self, napari_viewer: Any) -> None:
        about = "Calibrate the frames, drop the bad ones and remove drift."
        super().__init__(napari_viewer, about, "prepare", given=("dark", "flat"))
        self.arrange_stage([*self.calibrations.values(), self.region], [self.axes, self.motion_region])
