"""The Restore widget: every stage at once."""

from collections.abc import Collection
from typing import Any

from magicgui.widgets import CheckBox

from ...base.options import SPECS, STAGES
from ...io.result import CALIBRATIONS, Restored
from ...workflows.chain import CHAIN, GIVEN_TO
from ...workflows.run import Step
from ..forms.controls import explained, heading
from ..forms.job import Task
from ..forms.raw_frames import RawFramesPanel
from ..forms.stage_panel import TITLES

_UNFOLDED = ("strength",)


class Restore(RawFramesPanel):
    def __init__(self, napari_viewer: Any) -> None:
        about = "Turn a recording into one sharp, undistorted picture."
        super().__init__(napari_viewer, about, *STAGES, given=CALIBRATIONS)
        tooltip = "Also add the layers of every stage, hidden under the result. Not for z-stacks or series."
        self.keep_layers = explained(CheckBox(name="keep_layers", text="keep each stage's layers"), tooltip)
        folded = [self.axes, self.region]
        for stage in STAGES:
            options = [name for name, spec in SPECS.items() if spec.stages[0] == stage and name not in _UNFOLDED]
            given = [choice for name, choice in self.calibrations.items() if GIVEN_TO[name] == stage]
            folded += [heading(TITLES.get(stage, "Series"))] * bool(options) + given
            folded += [self.form.controls[name] for name in options]
        shown = [self.source, self.preset, *(self.form.controls[name] for name in _UNFOLDED), self.keep_layers]
        self.arrange(shown, folded, actions=[self.save_recipe_button, self.load_recipe_button, self.save_button])
        self._on_selection()

    def task(self, stage: str | None = None, also: Collection[str] = ()) -> Task:
        return super().task(also=CHAIN if self.keep_layers.value else ())

    def result_of(self, step: Step) -> Restored:
        return step.at_strength(self.recording.run.settings.options["strength"])

    def report(self, step: Step) -> str:
        if not step.earlier:
            return f"Restored {step.figure}."
        return f"Restored from {step.earlier['subsample'].figure}. Strength now answers at once."
