"""The Open capture widget."""

from collections.abc import Callable
from typing import Any

from magicgui.widgets import ComboBox

from ...base.errors import InputError
from ...base.parallel import Progress
from ...io.names import SUFFIXES
from ...io.patterns import expand_inputs, is_pattern
from ...io.reading import BAYER_CHOICES, BYTE_ORDERS, read
from ...stacks.capture import Capture
from ..forms.call import Call
from ..forms.controls import make_axes_edit, make_button, make_line_edit, make_row, with_tooltip
from ..forms.dialogs import ask_folder, ask_open_path
from ..forms.job import Finish, Task
from ..forms.panel import Panel
from ..reader import capture_layer_data

_DESCRIPTION = "Opens a video, an image stack or a folder of frames. Frames are read from disk on demand."
_PATH_TOOLTIP = (
    "SER, FITS, TIFF, HDF5, Zarr, ND2, CZI, LIF, MRC, video, NPY or a folder of frames. "
    "Files that match a pattern (part*.tif) are concatenated."
)


class OpenCapture(Panel):
    """Opening of any supported format, with overrides for its metadata, by `read`."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, _DESCRIPTION)
        self.run_button.text = "Open"
        self.path = make_line_edit("capture", "file, folder or pattern", _PATH_TOOLTIP)
        self.file_button = make_button("File…", "Choose a file.", lambda: self._browse(_ask_capture_path))
        self.folder_button = make_button("Folder…", "Choose a folder of frames.", lambda: self._browse(ask_folder))
        self.axes = make_axes_edit()
        self.dataset = make_line_edit("dataset", "automatic", "The dataset to open, in a file that contains several.")
        self.bayer = _make_override("Bayer", BAYER_CHOICES, "The Bayer pattern, if the file gives none or a wrong one.")
        self.byte_order = _make_override(
            "byte order", BYTE_ORDERS, "The byte order of a 16-bit SER file. Change it if the frames look like noise."
        )
        browse_row = make_row(self.file_button, self.folder_button)
        self.build_layout([self.path, browse_row, self.axes, self.dataset, self.bayer, self.byte_order])

    def make_call(self) -> Call:
        path = self.path.value.strip()
        if not path:
            raise InputError("Choose a file or a folder of frames.")
        return Call(
            read,
            [str(file) for file in expand_inputs([path])] if is_pattern(path) else path,
            axes=self.axes.value.strip() or None,
            dataset=self.dataset.value.strip() or None,
            bayer=self.bayer.value,
            byte_order=self.byte_order.value,
        )

    def make_task(self) -> Task:
        call = self.make_call()

        def work(progress: Progress) -> Finish:
            capture, keywords, _ = capture_layer_data(call.run())

            def finish() -> str:
                self.viewer.add_image(capture, **keywords)
                return _summarize(capture)

            return finish

        return Task(work, call=call)

    def _browse(self, ask_path: Callable[[Any], str]) -> None:
        path = ask_path(self.native)
        if path:
            self.path.value = path


def _ask_capture_path(parent: Any) -> str:
    patterns = " ".join(f"*{suffix}" for suffix in (*SUFFIXES, ".gz"))
    return ask_open_path(parent, f"Captures ({patterns})")


def _make_override(label: str, values: tuple[str, ...], tooltip: str) -> Any:
    """Return a combo box whose default, None, leaves the file's metadata in effect."""
    choices = [("from the file", None), *((value, value) for value in values)]
    return with_tooltip(ComboBox(choices=choices, name=label.lower().replace(" ", "_"), label=label), tooltip)


def _summarize(capture: Capture) -> str:
    lengths = dict(zip(capture.axes, capture.shape, strict=True))
    messages = [f"Opened {len(capture)} frames of {lengths['X']} x {lengths['Y']} pixels, with axes {capture.axes}."]
    if capture.info.bayer:
        messages.append(f"Prepare will debayer them as {capture.info.bayer}.")
    return " ".join([*messages, *capture.info.notes])
