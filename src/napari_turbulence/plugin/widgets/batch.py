"""The Batch widget."""

from contextlib import nullcontext
from typing import Any

from magicgui.widgets import CheckBox, ComboBox
from qtpy.QtWidgets import QFileDialog, QPlainTextEdit

from ...base.errors import InputError
from ...base.options import PRESETS
from ...base.parallel import Progress
from ...workflows.batch import connect, restore_batch, summary
from ...workflows.recipe import Recipe
from ..forms.call import Call
from ..forms.controls import ask_for_folder, ask_for_recipe, button, explained, path_box, text_box
from ..forms.job import Finish, Task
from ..forms.panel import Panel
from ..forms.wording import in_viewer_words


class Batch(Panel):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "Restore many captures into one folder. A run that was stopped resumes.")
        self.inputs = _lines("One file, folder of frames or pattern (night/*.ser) per line")
        self.inputs.setMaximumHeight(90)
        self.add_button = button("Add files…", "Add captures to the list.", self._add_files)
        self.folder, folder_row = path_box("output", "a folder", "Where the pictures go.", ask_for_folder)
        self.recipe, recipe_row = path_box(
            "recipe",
            "optional",
            "A recipe, or a result whose settings to repeat. It takes the preset's place.",
            ask_for_recipe,
        )
        self.preset = explained(ComboBox(choices=list(PRESETS), name="preset"), "Used when there is no recipe.")
        self.format = explained(ComboBox(choices=[".tif", ".fits", ".png"], name="format"), "Of the pictures.")
        self.overwrite = explained(CheckBox(name="overwrite"), "Redo finished captures, and replace existing files.")
        tooltip = "Run on this dask.distributed scheduler, whose workers must see the same paths."
        self.scheduler = text_box("scheduler", "tcp://host:8786", tooltip)
        self.outcomes = _lines("What became of each capture")
        self.outcomes.setReadOnly(True)
        self.recipe.changed.connect(lambda path: setattr(self.preset, "enabled", not path.strip()))
        shown = [self.inputs, self.add_button, folder_row, recipe_row, self.preset, self.format]
        self.arrange(shown, [self.overwrite, self.scheduler], [self.outcomes])

    def call(self) -> Call:
        inputs = [line.strip() for line in self.inputs.toPlainText().splitlines() if line.strip()]
        folder, path = self.folder.value.strip(), self.recipe.value.strip()
        if not inputs or not folder:
            raise InputError("Name at least one capture, and an output folder.")
        recipe = Call(Recipe.load, path) if path else Call(Recipe, self.preset.value)
        return Call(
            restore_batch, inputs, folder, recipe=recipe, suffix=self.format.value, overwrite=self.overwrite.value
        )

    def as_python(self) -> str:
        if not (address := self.scheduler.value.strip()):
            return super().as_python()
        code = super().as_python().removesuffix(")\n")
        return f"from distributed import Client\n{code}, client=Client({address!r}))\n"

    def task(self) -> Task:
        call, address = self.call(), self.scheduler.value.strip()

        def work(progress: Progress) -> Finish:
            with connect(address) if address else nullcontext() as client:
                call.result = outcomes = Call(restore_batch, *call.arguments, client=client, **call.keywords).run(
                    progress
                )

            def finish() -> str:
                self.outcomes.setPlainText(in_viewer_words("\n".join(map(str, outcomes))))
                return summary(outcomes)

            return finish

        return Task(work, call=call)

    def _add_files(self) -> None:
        for path in QFileDialog.getOpenFileNames(self.native, "Add captures")[0]:
            self.inputs.appendPlainText(path)


def _lines(hint: str) -> Any:
    box = QPlainTextEdit()
    box.setPlaceholderText(hint)
    box.setToolTip(hint)
    # napari's themes give it no frame.
    box.setStyleSheet("QPlainTextEdit {border: 1px solid gray}")
    return box
