"""The Batch widget."""

from contextlib import nullcontext
from typing import Any

from magicgui.widgets import CheckBox, ComboBox
from qtpy.QtWidgets import QFileDialog, QPlainTextEdit

from ...base.errors import InputError
from ...base.options import PRESETS
from ...base.parallel import Progress
from ...workflows.batch import connect_to_scheduler, restore_batch, summarize_outcomes
from ...workflows.recipe import Recipe
from ..forms.call import Call
from ..forms.controls import make_button, make_line_edit, make_path_edit, with_tooltip
from ..forms.dialogs import ask_folder, ask_recipe_path
from ..forms.job import Finish, Task
from ..forms.messages import flags_to_controls
from ..forms.panel import Panel

_DESCRIPTION = (
    "Batch processing: restores many captures into one folder. An interrupted batch resumes where it stopped."
)
_MAX_INPUT_LIST_HEIGHT_PIXELS = 90


class Batch(Panel):
    """Restoration of many files with the same settings, by `restore_batch`."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, _DESCRIPTION)
        self.inputs = _make_text_area("One file, folder of frames or pattern (night/*.ser) per line")
        self.inputs.setMaximumHeight(_MAX_INPUT_LIST_HEIGHT_PIXELS)
        self.add_button = make_button("Add files…", "Add captures to the list.", self._add_files)
        self.folder, folder_row = make_path_edit("output", "folder", "The folder for the restored images.", ask_folder)
        self.recipe, recipe_row = make_path_edit(
            "recipe", "optional", "A recipe or a saved result, whose settings replace the preset.", ask_recipe_path
        )
        self.recipe.changed.connect(self._on_recipe_changed)
        self.preset = with_tooltip(ComboBox(choices=list(PRESETS), name="preset"), "Used when there is no recipe.")
        self.format = with_tooltip(
            ComboBox(choices=[".tif", ".fits", ".png"], name="format"), "The file format of the restored images."
        )
        self.overwrite = with_tooltip(
            CheckBox(name="overwrite"), "Process finished captures again, and replace existing files."
        )
        self.scheduler = make_line_edit(
            "scheduler",
            "tcp://host:8786",
            "The address of a dask.distributed scheduler to run on. Its workers must see the same paths.",
        )
        self.outcomes = _make_text_area("The outcome for each capture appears here")
        self.outcomes.setReadOnly(True)
        self.build_layout(
            [self.inputs, self.add_button, folder_row, recipe_row, self.preset, self.format],
            advanced=[self.overwrite, self.scheduler],
            below=[self.outcomes],
        )

    def make_call(self) -> Call:
        inputs = [line.strip() for line in self.inputs.toPlainText().splitlines() if line.strip()]
        folder = self.folder.value.strip()
        if not inputs or not folder:
            raise InputError("Choose at least one capture and an output folder.")
        recipe_path = self.recipe.value.strip()
        recipe = Call(Recipe.load, recipe_path) if recipe_path else Call(Recipe, self.preset.value)
        return Call(
            restore_batch, inputs, folder, recipe=recipe, suffix=self.format.value, overwrite=self.overwrite.value
        )

    def as_python(self) -> str:
        code = super().as_python()
        address = self.scheduler.value.strip()
        if not address:
            return code
        unclosed_call = code.removesuffix(")\n")
        return f"from distributed import Client\n{unclosed_call}, client=Client({address!r}))\n"

    def make_task(self) -> Task:
        call = self.make_call()
        address = self.scheduler.value.strip()

        def work(progress: Progress) -> Finish:
            with connect_to_scheduler(address) if address else nullcontext() as client:
                call.run(progress, client=client)
            return finish

        def finish() -> str:
            self.outcomes.setPlainText(flags_to_controls("\n".join(map(str, call.result))))
            return summarize_outcomes(call.result)

        return Task(work, call=call)

    def _add_files(self) -> None:
        paths, _ = QFileDialog.getOpenFileNames(self.native, "Add captures")
        for path in paths:
            self.inputs.appendPlainText(path)

    def _on_recipe_changed(self, path: str) -> None:
        self.preset.enabled = not path.strip()


def _make_text_area(placeholder: str) -> Any:
    area = QPlainTextEdit()
    area.setPlaceholderText(placeholder)
    area.setToolTip(placeholder)
    # napari's themes draw no frame around it.
    area.setStyleSheet("QPlainTextEdit {border: 1px solid gray}")
    return area
