"""The Open capture widget."""

from typing import Any

from magicgui.widgets import ComboBox

from ...base.errors import InputError
from ...base.parallel import Progress
from ...io.names import SUFFIXES
from ...io.reading import BAYER_CHOICES, BYTE_ORDERS, read
from ...workflows.batch import expand, is_pattern
from ..files import layer_of
from ..forms.call import Call
from ..forms.controls import ask_for_folder, ask_what_to_open, axes_box, button, explained, row, text_box
from ..forms.job import Finish, Task
from ..forms.panel import Panel

_WHAT = (
    "SER, FITS, TIFF, HDF5, Zarr, ND2, CZI, LIF, MRC, video, NPY or a folder of frames. "
    "The files of a pattern (part*.tif) are joined."
)


class OpenCapture(Panel):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "Open a file or a folder of frames. Frames are read as they are needed.")
        self.run_button.text = "Open"
        self.path = text_box("capture", "a file, a folder or a pattern", _WHAT)
        kinds = f"Captures ({' '.join(f'*{suffix}' for suffix in (*SUFFIXES, '.gz'))})"
        self.file_button = button("File…", "Choose a file.", lambda: self._take(ask_what_to_open(self.native, kinds)))
        self.folder_button = button("Folder…", "Choose a folder.", lambda: self._take(ask_for_folder(self.native)))
        self.axes = axes_box()
        self.bayer = _override("Bayer", BAYER_CHOICES, "The colour mosaic, where the file is silent or wrong.")
        self.byte_order = _override("byte order", BYTE_ORDERS, "Of a 16-bit SER file, if it looks like noise.")
        self.dataset = text_box("dataset", "its only movie", "The movie to open, in a file that holds several.")
        overrides = [self.axes, self.dataset, self.bayer, self.byte_order]
        self.arrange([self.path, row(self.file_button, self.folder_button), *overrides])

    def call(self) -> Call:
        if not (path := self.path.value.strip()):
            raise InputError("Choose a file or a folder of frames.")
        axes, dataset = (box.value.strip() or None for box in (self.axes, self.dataset))
        source = [str(part) for part in expand([path])] if is_pattern(path) else path
        return Call(read, source, axes=axes, dataset=dataset, bayer=self.bayer.value, byte_order=self.byte_order.value)

    def task(self) -> Task:
        call = self.call()

        def work(progress: Progress) -> Finish:
            capture, settings, _ = layer_of(call.run())

            def finish() -> str:
                self.viewer.add_image(capture, **settings)
                mosaic = [f"Prepare will demosaic it as {capture.info.bayer}."] if capture.info.bayer else []
                sizes = dict(zip(capture.axes, capture.shape, strict=True))
                opened = f"Opened {len(capture)} frames of {sizes['X']} x {sizes['Y']}, with axes {capture.axes}."
                return " ".join([opened, *mosaic, *capture.info.notes])

            return finish

        return Task(work, call=call)

    def _take(self, path: str) -> None:
        if path:
            self.path.value = path


def _override(label: str, choices: tuple[str, ...], tooltip: str) -> Any:
    listed = [("from the file", None), *((choice, choice) for choice in choices)]
    return explained(ComboBox(choices=listed, name=label.lower().replace(" ", "_"), label=label), tooltip)
