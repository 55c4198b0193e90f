"""The Pipeline widget: every stage's state, figure and options in one place."""

from collections.abc import Collection
from functools import partial
from typing import Any

from magicgui.widgets import PushButton
from qtpy.QtWidgets import QSizePolicy

from ...base.errors import InputError
from ...base.options import STAGES, names_for
from ...base.parallel import Progress
from ...io.result import CALIBRATIONS, Restored
from ...workflows.chain import CHAIN, GIVEN_TO
from ...workflows.run import DONE, NOT_RUN, STALE, Step
from ..forms.controls import button, explained, row, sentence
from ..forms.job import Finish, Job, Task
from ..forms.quality import QualityPlots
from ..forms.raw_frames import RawFramesPanel
from ..forms.remarks import briefly, remarks_on
from ..forms.stage_panel import TITLES
from ..layers.provenance import Origin
from ..layers.publishing import show_alone
from ..layers.showing import outputs_for, show, show_split
from ..layers.split import split_output

# Legible on the dark theme and on the light one.
_COLOURS = {DONE: "#3a9d4f", STALE: "#d98200", NOT_RUN: "#868e93"}


class _Row:
    def __init__(self, panel: "Pipeline", stage: str) -> None:
        self.name = button(TITLES[stage], "Show this stage's layers and options.", partial(panel.select, stage))
        self.name.native.setCheckable(True)
        self.name.native.setFixedWidth(82)
        self.state, self.figure = sentence(), sentence()
        self.state.native.setWordWrap(False)
        self.state.native.setFixedWidth(58)
        self.figure.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.run = button("\N{BLACK RIGHT-POINTING SMALL TRIANGLE}", "Run up to here.", partial(panel.run_up_to, stage))
        self.run.native.setFixedWidth(26)
        self.line = explained(row(self.name, self.state, self.figure, self.run), "A stage.")
        self.line.native.layout().setStretch(2, 1)


class Pipeline(RawFramesPanel):
    def __init__(self, napari_viewer: Any) -> None:
        self.rows: dict[str, _Row] = {}
        about = "Run every stage that is not done. Select one to see its layers and options."
        super().__init__(napari_viewer, about, *STAGES, given=CALIBRATIONS)
        self.selected: str | None = None
        self.rows = {stage: _Row(self, stage) for stage in CHAIN}
        self.remarks = explained(sentence(), "What the selected stage noticed.")
        self.before = explained(
            PushButton(text="Before"), "Flip between what the selected stage took and what it made."
        )
        self.before.native.setCheckable(True)
        self.before.native.clicked.connect(lambda: self.start(self._showing))
        self.up_to_button = button("Run up to here", "Up to the selected stage.", lambda: self.run_up_to(self.selected))
        self.split_button = self.action("Split view", "Before beside after; drag the divider.", self._split)
        self.quality = QualityPlots(self.viewer, lambda count: setattr(self.form.controls["keep"], "value", count))
        lines = [self.source, self.preset, *(own.line for own in self.rows.values()), self.remarks, self.quality.native]
        lines += [*self.calibrations.values(), *self.regions.values(), *self.form.controls.values(), self.axes]
        actions = [
            self.before,
            self.split_button,
            self.up_to_button,
            self.details_button,
            *self.option_buttons,
            self.save_button,
        ]
        self.arrange(lines, actions=actions)
        self._on_selection()
        self.show_run()

    def idle(self) -> list[Any]:
        """The options of every stage but the selected one, too."""
        stages = [self.selected, *(["series"] if self.selected == CHAIN[-1] else [])] if self.selected else []
        others = [control for name, control in self.form.controls.items() if name not in names_for(*stages)]
        others += [choice for name, choice in self.calibrations.items() if GIVEN_TO[name] != self.selected]
        others += [*self.regions.values(), self.axes] * (self.selected != CHAIN[0])
        others += [self.quality.native] * (self.selected != "subsample" or "subsample" not in self.recording.run.steps)
        return [*others, *self.form.idle(), *([] if self.remarks.value else [self.remarks])]

    def show_run(self) -> None:
        if not self.rows:
            return
        run = self.recording.run
        for stage, own in self.rows.items():
            state, step = run.state(stage), run.steps.get(stage)
            is_warned = state != NOT_RUN and bool(step and step.said("warnings"))
            own.state.value = "warning" if is_warned and state == DONE else state
            own.state.native.setStyleSheet(f"color: {_COLOURS[STALE if is_warned else state]}")
            own.figure.value = step.figure if step and state != NOT_RUN else ""
            own.name.native.setChecked(stage == self.selected)
        step = run.steps.get(self.selected or "")
        self.remarks.value = briefly(remarks_on([step] if step else [], "warnings", "notes", "unnoted"))
        ranked = step.parts[len(step.parts) // 2].done["subsample"] if step and step.stage == "subsample" else None
        self.quality.show(ranked, run.settings.options["keep"])
        self.up_to_button.enabled = self.selected is not None
        self.before.enabled = self.split_button.enabled = step is not None and not self.job
        super().show_run()

    def _set_job(self, job: Job | None) -> None:
        super()._set_job(job)
        self.before.enabled = self.split_button.enabled = not job and self.selected in self.recording.run.steps

    def _split(self) -> str:
        run = self.recording.run
        step = run.steps[self.selected or CHAIN[-1]]
        self.before.native.setChecked(False)
        show_split(self.viewer, self.recording, split_output(step, run.settings.finishing, False))
        return f"Before {TITLES[step.stage]} is on the left, and after it on the right. Drag the divider."

    def select(self, stage: str) -> None:
        # While a job runs, the canvas could not follow.
        self.selected = self.selected if self.job else stage
        self.before.native.setChecked(False)
        self.show_run()
        if stage == "subsample":
            self.scroll_to(self.quality.native)
        if stage in self.recording.run.steps and not self.job:
            self.start(self._showing)

    def run_up_to(self, stage: str | None) -> None:
        self.start(partial(self.task, stage))

    def task(self, stage: str | None = None, also: Collection[str] = ()) -> Task:
        task, self.selected = super().task(stage), stage or CHAIN[-1]
        self.before.native.setChecked(False)
        self.show_run()
        return task

    def result_of(self, step: Step) -> Restored | Any:
        return step.restored(self.recording.run.settings.finishing) if step.stage == CHAIN[-1] else step.result

    def _showing(self) -> Task:
        """Layers are made when they are first looked at."""
        recording, stage = self.recording, self.selected
        if stage not in recording.run.steps:
            raise InputError("Select a stage that has run.")
        step: Step | None = recording.run.steps[stage]
        is_before = self.before.native.isChecked()
        if step and is_before:
            step = [None, *step.earlier.values()][-1]
        finishing = recording.run.settings.finishing

        def work(progress: Progress) -> Finish:
            outputs = outputs_for({step.stage: step}, [step.stage], finishing, progress) if step else []

            def finish() -> str:
                for layer in recording.layers if not step else ():
                    show_alone(self.viewer, Origin(layer.unique_id, layer.name), [])
                if step:
                    show(self.viewer, recording, outputs)
                return f"{'Before' if is_before else 'After'} {TITLES[stage]}."

            return finish

        return Task(work)
