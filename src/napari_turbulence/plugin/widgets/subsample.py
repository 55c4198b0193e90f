"""The Subsample widget, with its plots."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...base.errors import InputError
from ...base.options import PRESETS, values_for
from ...base.parallel import Progress
from ...stages.subsample import Subsampled, subsample
from ..look import letters_of
from ..outputs import subsampled_outputs
from ..provenance import GIVEN, Trail, own_layers, trail_of
from ..publishing import Output
from .call import Call
from .controls import LayerChoice, row, topmost
from .plots import Plots
from .stage import StagePanel

SHARPNESS, DISTORTION, ENERGY = "sharpness by frame (kept in orange)", "distortion by frame", "energy by frames kept"


class Subsample(StagePanel):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "Choose the frames worth using. Raw frames are prepared first.", "subsample")
        tooltip = "The recording, raw or prepared."
        self.source = LayerChoice(
            self.viewer, "frames", tooltip, lambda: topmost(self.viewer.layers, "prepared", GIVEN)
        )
        self.plots = Plots(self.viewer, SHARPNESS, DISTORTION, ENERGY, height=88)
        self.plots.native.scene().sigMouseClicked.connect(self._on_click)
        self.include_button = self.action("Include frame", "Keep the clicked frame.", lambda: self._decide("include"))
        self.exclude_button = self.action("Exclude frame", "Leave it out.", lambda: self._decide("exclude"))
        self._ranked: Subsampled | None = None
        self._ranked_layer: Any = None
        self._clicked: int | None = None
        self.arrange_stage(below=[self.plots.native, row(self.include_button, self.exclude_button)])

    def call(self) -> Call:
        return Call(subsample, self.source.stack(), **self.keywords())

    def outputs(self, result: Subsampled, call: Call, trail: Trail, progress: Progress) -> tuple[list[Output], Trail]:
        preparing = values_for(PRESETS[trail.preset], "prepare")
        return subsampled_outputs(result, progress), replace(trail, options=preparing | dict(trail.options)).noting(
            result.notes
        )

    def report(self, result: Subsampled, call: Call) -> str:
        self._ranked, self._ranked_layer, self._clicked = result, call.arguments[0], None
        self.plots.curve(ENERGY, np.arange(len(result.energy)) + 2, result.energy)
        self.plots.line(ENERGY, len(result.indices))
        self._draw_frames(result)
        return f"Kept {len(result.indices)} of {len(result.sharpness)} frames. Click a plot to see a frame."

    def _draw_frames(self, ranked: Subsampled) -> None:
        options, numbers = self.options(), ranked.numbers
        kept = np.isin(numbers, [*ranked.frames.numbers, *options["include"]]) & ~np.isin(numbers, options["exclude"])
        for title, values in ((SHARPNESS, ranked.sharpness), (DISTORTION, ranked.distortion)):
            self.plots.dots(title, numbers, values, kept)
            if self._clicked is not None:
                self.plots.line(title, self._clicked)

    def _on_click(self, event: Any) -> None:
        for title in (SHARPNESS, DISTORTION):
            if self._ranked and (x := self.plots.x_at(title, event.scenePos())) is not None:
                self.tell(lambda: self._show_frame(x))

    def _show_frame(self, near: float) -> str:
        ranked, layer = self._ranked, self._ranked_layer
        assert ranked
        place = int(np.argmin(np.abs(ranked.numbers - near)))
        self._clicked = int(ranked.numbers[place])
        self._draw_frames(ranked)
        if layer in self.viewer.layers:
            for other in own_layers(self.viewer.layers, trail_of(layer)):
                other.visible = False
            layer.visible = True
            axis = letters_of(layer).index("T")
            point = layer.translate[axis] + place * layer.scale[axis]
            self.viewer.dims.set_point(self.viewer.dims.ndim - layer.ndim + axis, point)
        if np.isnan(ranked.sharpness[place]):
            return f"Frame {self._clicked} was dropped."
        sharpness, distortion = ranked.sharpness[place], ranked.distortion[place]
        return f"Frame {self._clicked}: sharpness {sharpness:.3f}, distortion {distortion:.3f}."

    def _decide(self, verdict: str) -> str:
        if not self._ranked or self._clicked is None:
            raise InputError("Press Run, then click a frame in the plots.")
        lists = {name: set(self.options()[name]) - {self._clicked} for name in ("include", "exclude")}
        lists[verdict].add(self._clicked)
        self.form.show({name: sorted(numbers) for name, numbers in lists.items()})
        self._draw_frames(self._ranked)
        return f"Frame {self._clicked} will be {verdict}d at the next Run."
