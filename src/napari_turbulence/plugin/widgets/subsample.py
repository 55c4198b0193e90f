"""The Subsample widget, with its plots."""

from typing import Any

import numpy as np

from ...base.errors import InputError
from ...stages.subsample import Subsampled, of_recording
from ...workflows.run import Step
from ..forms.controls import row
from ..forms.plots import Plots
from ..forms.stage_panel import StagePanel
from ..layers.look import letters_of
from ..layers.provenance import origin_of
from ..layers.publishing import show_alone

SHARPNESS, DISTORTION, ENERGY = "sharpness by frame (kept in orange)", "distortion by frame", "energy by frames kept"


class Subsample(StagePanel):
    def __init__(self, napari_viewer: Any) -> None:
        self._ranked: Subsampled | None = None
        self._clicked: int | None = None
        super().__init__(napari_viewer, "Choose the frames worth using. Raw frames are prepared first.", "subsample")
        self.plots = Plots(self.viewer, SHARPNESS, DISTORTION, ENERGY, height=88)
        self.plots.native.scene().sigMouseClicked.connect(self._on_click)
        self.include_button = self.action("Include frame", "Keep the clicked frame.", lambda: self._decide("include"))
        self.exclude_button = self.action("Exclude frame", "Leave it out.", lambda: self._decide("exclude"))
        self.arrange_stage(below=[self.plots.native, row(self.include_button, self.exclude_button)])

    def report(self, step: Step) -> str:
        whose = "" if step.is_single else " The plots are of the middle plane or stretch."
        return f"Kept {step.figure}.{whose} Click a plot to see a frame."

    def result_of(self, step: Step) -> Subsampled:
        is_raw = self.source.value in self.recording.layers and step.is_single
        return of_recording(step.result, step.earlier["prepare"].result) if is_raw else step.result

    def show_run(self) -> None:
        super().show_run()
        step = self.recording.run.steps.get("subsample")
        ranked = step.parts[len(step.parts) // 2].done["subsample"] if step else None
        self._ranked, self._clicked = ranked, self._clicked if ranked is self._ranked else None
        for item in self.plots.items.values():
            item.clear()
        if ranked:
            self.plots.curve(ENERGY, np.arange(len(ranked.energy)) + 2, ranked.energy)
            self.plots.line(ENERGY, len(ranked.indices))
            self._draw_frames(ranked)

    def _draw_frames(self, ranked: Subsampled) -> None:
        numbers, (included, excluded) = ranked.numbers, map(self._listed, ("include", "exclude"))
        kept = np.isin(numbers, [*ranked.frames.numbers, *included]) & ~np.isin(numbers, list(excluded))
        for title, values in ((SHARPNESS, ranked.sharpness), (DISTORTION, ranked.distortion)):
            self.plots.dots(title, numbers, values, kept)
            if self._clicked is not None:
                self.plots.line(title, self._clicked)

    def _listed(self, name: str) -> set[int]:
        typed = self.form.controls[name].value
        return set(typed) if isinstance(typed, tuple) else set()

    def _on_click(self, event: Any) -> None:
        for title in (SHARPNESS, DISTORTION):
            if self._ranked and (x := self.plots.x_at(title, event.scenePos())) is not None:
                self.tell(lambda: self._show_frame(x))

    def _show_frame(self, near: float) -> str:
        ranked = self._ranked
        assert ranked
        place = int(np.argmin(np.abs(ranked.numbers - near)))
        self._clicked = int(ranked.numbers[place])
        self._draw_frames(ranked)
        for layer in (layer for layer in self.recording.layers if layer in self.viewer.layers):
            show_alone(self.viewer, origin_of(layer), [])
            axis = letters_of(layer, self.recording.axes).index("T")
            self.viewer.dims.set_point(axis - layer.ndim, layer.translate[axis] + self._clicked * layer.scale[axis])
        sharpness, distortion = ranked.sharpness[place], ranked.distortion[place]
        return f"Frame {self._clicked}: sharpness {sharpness:.3f}, distortion {distortion:.3f}."

    def _decide(self, verdict: str) -> str:
        if not self._ranked or self._clicked is None:
            raise InputError("Press Run, then click a frame in the plots.")
        for name in ("include", "exclude"):
            others = self._listed(name) - {self._clicked}
            self.form.controls[name].value = sorted(others | {self._clicked} if name == verdict else others)
        return f"Frame {self._clicked} will be {verdict}d at the next Run."
