"""The Pipeline widget: the state, summary and options of every stage in one place."""

from collections.abc import Collection
from functools import partial
from typing import Any

from magicgui.widgets import PushButton
from qtpy.QtWidgets import QSizePolicy

from ...base.errors import InputError
from ...base.options import OPTION_GROUPS, option_names
from ...base.parallel import Progress
from ...io.result import CALIBRATIONS
from ...workflows.run import DONE, NOT_RUN, STALE, Run, Step
from ...workflows.stage_table import STAGE_NAMES, STAGE_OF_INPUT
from ..forms.controls import make_button, make_row, make_text_label, with_tooltip
from ..forms.job import Finish, Job, Task
from ..forms.messages import collect_messages, shorten_status
from ..forms.quality_plots import QualityPlots, selection_to_plot
from ..forms.raw_frames_panel import RawFramesPanel
from ..forms.stage_texts import STAGE_DESCRIPTIONS, STAGE_TITLES
from ..layers.provenance import Origin
from ..layers.publishing import show_only
from ..layers.run_layers import publish_run, publish_split_view, run_specs
from ..layers.split_view import split_view_spec

_DESCRIPTION = "Calibrate, select, align, stack and deconvolve, stage by stage. Click a stage to inspect it."
# Legible on both the dark and the light theme.
_STATE_COLOURS = {DONE: "#3a9d4f", STALE: "#d98200", NOT_RUN: "#868e93"}


class _StageRow:
    """One stage in the list: a button that selects it, its state, its summary, and a button that runs it."""

    def __init__(self, pipeline: "Pipeline", stage: str) -> None:
        self._stage = stage
        tooltip = f"{STAGE_DESCRIPTIONS[stage]} Click to show its layers and options."
        self.select_button = make_button(STAGE_TITLES[stage], tooltip, partial(pipeline.select, stage))
        self.select_button.native.setCheckable(True)
        self.select_button.native.setFixedWidth(82)
        self.state = make_text_label()
        self.state.native.setWordWrap(False)
        self.state.native.setFixedWidth(58)
        self.summary = make_text_label()
        self.summary.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.run_button = make_button(
            "\N{BLACK RIGHT-POINTING SMALL TRIANGLE}", "Run up to this stage.", partial(pipeline.run_up_to, stage)
        )
        self.run_button.native.setFixedWidth(26)
        self.container = make_row(self.select_button, self.state, self.summary, self.run_button)
        self.container.native.layout().setStretchFactor(self.summary.native, 1)
        with_tooltip(self.container, STAGE_DESCRIPTIONS[stage])

    def refresh(self, run: Run, is_selected: bool) -> None:
        state = run.state(self._stage)
        step = None if state == NOT_RUN else run.steps[self._stage]
        has_warnings = bool(step and step.messages("warnings"))
        self.state.value = "warning" if has_warnings and state == DONE else state
        self.state.native.setStyleSheet(f"color: {_STATE_COLOURS[STALE if has_warnings else state]}")
        self.summary.value = step.summary if step else ""
        self.select_button.native.setChecked(is_selected)


class Pipeline(RawFramesPanel):
    """A list of the stages. Selecting one shows its layers, its messages and its options."""

    # The list and the quality graph together need most of a laptop screen's height.
    buttons_per_row = 3

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, _DESCRIPTION, *OPTION_GROUPS, extra_inputs=CALIBRATIONS)
        self.selected_stage: str | None = None
        self.rows = {stage: _StageRow(self, stage) for stage in STAGE_NAMES}
        self.stage_messages = with_tooltip(make_text_label(), "Warnings and notes from the selected stage.")
        self.quality = QualityPlots(self.viewer, self._on_cutoff_moved)
        self.before_button = with_tooltip(
            PushButton(text="Before"), "Toggle between the input and the output of the selected stage."
        )
        self.before_button.native.setCheckable(True)
        self.before_button.native.clicked.connect(lambda: self.start(self._make_display_task))
        self.split_button = self.make_action_button(
            "Split view", "Show the selected stage's input and output side by side.", self._show_split_view
        )
        self.run_up_to_button = make_button(
            "Run up to here", "Run up to the selected stage.", lambda: self.run_up_to(self.selected_stage)
        )
        controls = [
            self.source,
            self.preset,
            *(row.container for row in self.rows.values()),
            self.stage_messages,
            self.quality.native,
            *self.extra_inputs.values(),
            *self.regions.values(),
            *self.form.controls.values(),
            self.axes,
        ]
        actions = [self.run_up_to_button, self.before_button, self.split_button, self.details_button]
        self.build_layout(controls, actions=actions)
        self.refresh()

    def scrolling_buttons(self) -> list[Any]:
        return [*self.option_buttons, self.save_button, self.copy_button]

    def inactive_controls(self) -> list[Any]:
        """Return the controls that have no effect, and those that belong to a stage that is not selected."""
        stage = self.selected_stage
        groups = [stage] if stage else []
        if stage == "deblur":
            groups.append("series")
        options = option_names(*groups)

        hidden = super().inactive_controls()
        hidden += [control for name, control in self.form.controls.items() if name not in options]
        hidden += [choice for name, choice in self.extra_inputs.items() if STAGE_OF_INPUT[name] != stage]
        if stage != "prepare":
            hidden += [*self.regions.values(), self.axes]
        if stage != "subsample" or "subsample" not in self.recording.run.steps:
            hidden.append(self.quality.native)
        if not self.stage_messages.value:
            hidden.append(self.stage_messages)
        return hidden

    def refresh(self) -> None:
        run = self.recording.run
        for stage, row in self.rows.items():
            row.refresh(run, is_selected=stage == self.selected_stage)
        step = self._selected_step()
        messages = collect_messages([step], "warnings", "notes", "other corrections") if step else []
        self.stage_messages.value = shorten_status(messages)
        self.quality.clear()
        if step and step.stage == "subsample":
            self.quality.draw_selection(selection_to_plot(step), run.settings.options["keep"])
        self._update_buttons()
        super().refresh()

    def select(self, stage: str) -> None:
        """Select a stage, and show its layers if it has run."""
        # The canvas could not follow while a job is running.
        if not self.job:
            self.selected_stage = stage
        self.before_button.native.setChecked(False)
        self.refresh()
        self._scroll_to_quality_graph()
        if stage in self.recording.run.steps and not self.job:
            self.start(self._make_display_task)

    def run_up_to(self, stage: str | None) -> None:
        """Start running the stages up to `stage`, or all of them."""
        self.start(partial(self.make_stage_task, stage or self.last_stage))

    def make_stage_task(self, stage: str, extra_stages: Collection[str] = ()) -> Task:
        task = super().make_stage_task(stage, extra_stages)
        self.selected_stage = stage
        self.before_button.native.setChecked(False)
        self.refresh()
        return task

    def get_result(self, step: Step) -> Any:
        return step.restored(self.recording.run.settings.finishing) if step.stage == "deblur" else step.result

    def _selected_step(self) -> Step | None:
        return self.recording.run.steps.get(self.selected_stage) if self.selected_stage else None

    def _set_job(self, job: Job | None) -> None:
        super()._set_job(job)
        self._update_buttons()
        if job is None:
            # The graph may be new, and the progress bar has given its height back.
            self._scroll_to_quality_graph()

    def _scroll_to_quality_graph(self) -> None:
        if self.selected_stage == "subsample" and "subsample" in self.recording.run.steps:
            self.control_area.scroll_to(self.quality.native, self.rows["subsample"].container.native)

    def _update_buttons(self) -> None:
        self.run_up_to_button.enabled = self.selected_stage is not None
        can_compare = self._selected_step() is not None and not self.job
        self.before_button.enabled = can_compare
        self.split_button.enabled = can_compare

    def _on_cutoff_moved(self, num_frames: int) -> None:
        self.form.controls["keep"].value = num_frames

    def _show_split_view(self) -> str:
        run = self.recording.run
        step = run.steps[self.selected_stage or self.last_stage]
        self.before_button.native.setChecked(False)
        spec = split_view_spec(step, run.settings.finishing, against_prepared=False)
        publish_split_view(self.viewer, self.recording, spec)
        return f"Left: before {STAGE_TITLES[step.stage]}. Right: after it. Drag the divider to compare."

    def _make_display_task(self) -> Task:
        """Return the task that shows the selected stage's output, or its input while Before is pressed.

        It is a task because a stage's layers are only computed when they are displayed.
        """
        recording = self.recording
        selected = self._selected_step()
        if selected is None:
            raise InputError("Select a stage that has run.")
        is_before = self.before_button.native.isChecked()
        message = f"{'Before' if is_before else 'After'} {STAGE_TITLES[selected.stage]}."

        def show_recording() -> str:
            for layer in recording.layers:
                show_only(self.viewer, Origin.from_layer(layer), [])
            return message

        if is_before and not selected.earlier:
            return Task(lambda progress: show_recording)

        step = list(selected.earlier.values())[-1] if is_before else selected
        finishing = recording.run.settings.finishing

        def work(progress: Progress) -> Finish:
            specs = run_specs({step.stage: step}, [step.stage], finishing, progress)

            def finish() -> str:
                publish_run(self.viewer, recording, specs)
                return message

            return finish

        return Task(work)
