"""The Fuse widget."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...base.parallel import Progress
from ...stacks.frames import as_frames
from ...stages.fuse.stage import Fused, fuse
from ..outputs import fused_outputs
from ..provenance import Trail
from ..publishing import Output
from .alignment import UNMOVED
from .call import Call
from .controls import LayerChoice, topmost
from .stage import StagePanel


class Fuse(StagePanel):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "Fuse the registered frames into one picture.", "fuse")
        roles = ("registered", "absorbed", "stable", *UNMOVED)
        self.source = LayerChoice(
            self.viewer, "frames", "The frames from Register.", lambda: topmost(self.viewer.layers, *roles)
        )
        self.arrange_stage()

    def call(self) -> Call:
        return Call(fuse, self.source.stack(), **self.keywords())

    def outputs(self, result: Fused, call: Call, trail: Trail, progress: Progress) -> tuple[list[Output], Trail]:
        frames = as_frames(call.arguments[0])
        return fused_outputs(result, frames.axes), replace(trail, fused=frames, coverage=result.coverage)

    def report(self, result: Fused, call: Call) -> str:
        return f"Fused {len(result.sparse)} frames; a typical pixel is worth {np.median(result.coverage):.0f} of them."
