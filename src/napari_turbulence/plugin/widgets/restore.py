"""The Restore widget."""

from typing import Any

from magicgui.widgets import CheckBox

from ...base.errors import InputError
from ...base.options import FINISHING_OPTIONS, OPTION_GROUPS, SPECS
from ...io.result import CALIBRATIONS, Restored
from ...workflows.run import Step
from ...workflows.stage_table import STAGE_NAMES, STAGE_OF_INPUT
from ..forms.controls import make_heading, with_tooltip
from ..forms.job import Task
from ..forms.raw_frames_panel import RawFramesPanel
from ..forms.saving import NO_RESULT_MESSAGE
from ..forms.stage_texts import LIVE_SLIDERS_HINT, STAGE_DESCRIPTIONS, STAGE_TITLES
from ..layers.run_layers import publish_split_view
from ..layers.split_view import split_view_spec

_DESCRIPTION = "Lucky imaging in one step: selects, aligns and stacks the frames, then deconvolves the image."


class Restore(RawFramesPanel):
    """All stages in one run, as by `restore`."""

    uses_stage_layers = False

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, _DESCRIPTION, *OPTION_GROUPS, extra_inputs=CALIBRATIONS)
        self.keep_layers = with_tooltip(
            CheckBox(name="keep_layers", text="keep each stage's layers"),
            "Also add the intermediate results, as hidden layers below the restored image.",
        )
        self.split_button = self.make_action_button(
            "Split view", "Show a single frame and the restored image side by side.", self._show_split_view
        )
        advanced = [self.axes, self.region, self.motion_region]
        for stage in OPTION_GROUPS:
            advanced += self._make_option_group(stage)
        self.build_layout(
            [self.source, self.preset, *(self.form.controls[name] for name in FINISHING_OPTIONS), self.keep_layers],
            advanced,
            actions=[*self.option_buttons, self.split_button, self.details_button, self.save_button],
        )

    def make_task(self) -> Task:
        return self.make_stage_task(self.last_stage, extra_stages=STAGE_NAMES if self.keep_layers.value else ())

    def get_result(self, step: Step) -> Restored:
        return step.restored(self.recording.run.settings.finishing)

    def summarize(self, step: Step) -> str:
        selection = step.earlier["subsample"].summary
        if step.is_single:
            return f"Restored from {selection}. {LIVE_SLIDERS_HINT}"
        return f"Restored {len(step.parts)} images, each from {selection}. {LIVE_SLIDERS_HINT}"

    def _make_option_group(self, stage: str) -> list[Any]:
        """Return a stage's heading and advanced controls. A shared option is listed under its first stage."""
        options = [name for name, spec in SPECS.items() if spec.stages[0] == stage and name not in FINISHING_OPTIONS]
        controls = [choice for name, choice in self.extra_inputs.items() if STAGE_OF_INPUT[name] == stage]
        controls += [self.form.controls[name] for name in options]
        if not controls:
            return []
        if stage in STAGE_NAMES:
            heading = make_heading(STAGE_TITLES[stage], STAGE_DESCRIPTIONS[stage])
        else:
            heading = make_heading("Output", "Time series of restored images, and the handling of image edges.")
        return [heading, *controls]

    def _show_split_view(self) -> str:
        run = self.recording.run
        if "deblur" not in run.steps:
            raise InputError(NO_RESULT_MESSAGE)
        spec = split_view_spec(run.steps["deblur"], run.settings.finishing, against_prepared=True)
        publish_split_view(self.viewer, self.recording, spec)
        return "Left: a single frame. Right: the restored image. Drag the divider to compare."
