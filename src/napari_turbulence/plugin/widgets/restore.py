"""The Restore widget: every stage at once."""

from collections.abc import Collection
from typing import Any

from magicgui.widgets import CheckBox

from ...base.errors import InputError
from ...base.options import FINISHING, SPECS, STAGES
from ...io.result import CALIBRATIONS, Restored
from ...workflows.chain import CHAIN, GIVEN_TO
from ...workflows.run import Step
from ..forms.controls import explained, heading
from ..forms.job import Task
from ..forms.raw_frames import RawFramesPanel
from ..forms.stage_panel import TITLES
from ..layers.showing import show_split
from ..layers.split import split_output

_UNFOLDED = FINISHING


class Restore(RawFramesPanel):
    def __init__(self, napari_viewer: Any) -> None:
        about = "Turn a recording into one sharp, undistorted picture."
        super().__init__(napari_viewer, about, *STAGES, given=CALIBRATIONS)
        tooltip = "Also add the layers of every stage, hidden under the result."
        self.keep_layers = explained(CheckBox(name="keep_layers", text="keep each stage's layers"), tooltip)
        folded = [self.axes, self.region, self.motion_region]
        for stage in STAGES:
            options = [name for name, spec in SPECS.items() if spec.stages[0] == stage and name not in _UNFOLDED]
            given = [choice for name, choice in self.calibrations.items() if GIVEN_TO[name] == stage]
            folded += [heading(TITLES.get(stage, "Output"))] * bool(options) + given
            folded += [self.form.controls[name] for name in options]
        shown = [self.source, self.preset, *(self.form.controls[name] for name in _UNFOLDED), self.keep_layers]
        self.split_button = self.action("Split view", "A frame beside the result; drag the divider.", self._split)
        self.arrange(
            shown, folded, actions=[*self.option_buttons, self.split_button, self.details_button, self.save_button]
        )
        self._on_selection()

    def task(self, stage: str | None = None, also: Collection[str] = ()) -> Task:
        return super().task(also=CHAIN if self.keep_layers.value else ())

    def result_of(self, step: Step) -> Restored:
        return step.restored(self.recording.run.settings.finishing)

    def report(self, step: Step) -> str:
        pictures = "" if step.is_single else f"{len(step.parts)} pictures, each "
        return f"Restored {pictures}from {step.earlier['subsample'].figure}. The sliders now answer at once."

    def _split(self) -> str:
        if not (step := self.recording.run.steps.get(CHAIN[-1])):
            raise InputError("There is no result yet; press Run.")
        show_split(self.viewer, self.recording, split_output(step, self.recording.run.settings.finishing, True))
        return "A frame is on the left, and the result on the right. Drag the divider."
