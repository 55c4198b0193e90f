"""The Open capture widget."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from magicgui.widgets import CheckBox, ComboBox
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QComboBox

from ...base.errors import InputError
from ...base.parallel import Progress
from ...io.names import SUFFIXES
from ...io.patterns import expand_inputs, is_pattern
from ...io.reading import BAYER_CHOICES, BYTE_ORDERS, list_datasets, read
from ...stacks.capture import Capture
from ..forms.call import Call
from ..forms.controls import make_axes_edit, make_button, make_line_edit, make_row, with_tooltip
from ..forms.dialogs import ask_folder, ask_open_path
from ..forms.job import Finish, Job, Task
from ..forms.panel import Panel
from ..reader import capture_layer_data, channel_layer_data

_DESCRIPTION = "Opens a video, an image stack or a folder of frames. Frames are read from disk on demand."
_PATH_TOOLTIP = (
    "SER, FITS, TIFF, HDF5, Zarr, ND2, CZI, LIF, MRC, video, NPY or a folder of frames. "
    "Files that match a pattern (part*.tif) are concatenated."
)


_DATASET_TOOLTIP = (
    "The stage position, scene, series or dataset to open. The list shows those in the file, if it has several."
)
_SPLIT_TOOLTIP = "Add each channel as a layer of its own, and select them all, so that they are processed together."
# The datasets are listed once the path has not changed for this long.
_LISTING_DELAY_MS = 100


class _DatasetChoice(ComboBox):
    """A text field with a list of suggestions. Its value is the text, whether or not that is in the list."""

    def __init__(self) -> None:
        super().__init__(choices=[""], name="dataset", label="dataset")
        self.native.setEditable(True)
        self.native.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        # Completion would turn a typed "1" into "10".
        self.native.setCompleter(None)
        # A long name must not widen the dock.
        self.native.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.offer(())

    @property
    def value(self) -> str:
        return str(self.native.currentText())

    @value.setter
    def value(self, value: object) -> None:
        self.native.setEditText("" if value is None else str(value))

    def offer(self, datasets: Sequence[str]) -> None:
        """Replace the list, and keep the text."""
        text = self.value
        with self.changed.blocked():
            self.choices = ["", *datasets]
            self.value = text
        self.native.lineEdit().setPlaceholderText(f"{len(datasets)} to choose from" if datasets else "automatic")


class OpenCapture(Panel):
    """Opening of any supported format, with overrides for its metadata, by `read`."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, _DESCRIPTION)
        self.run_button.text = "Open"
        self.path = make_line_edit("capture", "file, folder or pattern", _PATH_TOOLTIP)
        self.file_button = make_button("File…", "Choose a file.", lambda: self._browse(_ask_capture_path))
        self.folder_button = make_button("Folder…", "Choose a folder of frames.", lambda: self._browse(ask_folder))
        self.axes = make_axes_edit()
        self.dataset = with_tooltip(_DatasetChoice(), _DATASET_TOOLTIP)
        self.bayer = _make_override("Bayer", BAYER_CHOICES, "The Bayer pattern, if the file gives none or a wrong one.")
        self.byte_order = _make_override(
            "byte order", BYTE_ORDERS, "The byte order of a 16-bit SER file. Change it if the frames look like noise."
        )
        browse_row = make_row(self.file_button, self.folder_button)
        self.split_channels = with_tooltip(CheckBox(name="split_channels", text="split channels"), _SPLIT_TOOLTIP)
        self.build_layout(
            [self.path, browse_row, self.axes, self.dataset, self.bayer, self.byte_order, self.split_channels]
        )

        # The listing has a job of its own, so that it never holds up Open.
        self._listing: Job | None = None
        self._listing_timer = QTimer(self.native)
        self._listing_timer.timeout.connect(self._poll_listing)
        self.path.changed.connect(self._restart_listing)
        self.axes.changed.connect(self._restart_listing)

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
        should_split = self.split_channels.value

        def work(progress: Progress) -> Finish:
            capture = call.run()
            layer_data = channel_layer_data(capture) if should_split else [capture_layer_data(capture)]

            def finish() -> str:
                layers = [self._add_layer(data, keywords, capture) for data, keywords, _ in layer_data]
                self.viewer.layers.selection = set(layers)
                self.dataset.offer(capture.info._datasets)
                self.set_result(capture, layers)
                return _summarize(capture)

            return finish

        return Task(work)

    def _add_layer(self, data: Any, keywords: dict[str, Any], capture: Capture) -> Any:
        dataset = capture.info.overrides.get("dataset")
        if dataset and keywords["name"] in self.viewer.layers:
            # The number that napari appends to a repeated name would be taken for that of the position.
            keywords = {**keywords, "name": f"{keywords['name']} ({dataset})"}
        return self.viewer.add_image(data, **keywords)

    def _restart_listing(self) -> None:
        self._listing = None
        self.dataset.offer(())
        self._listing_timer.start(_LISTING_DELAY_MS)

    def _poll_listing(self) -> None:
        if self._listing is None:
            self._listing = Job(self._make_listing_task())
        elif self._listing.future.done():
            self._listing_timer.stop()
            self._listing.future.result()()
            self._listing = None

    def _make_listing_task(self) -> Task:
        text, axes = self.path.value.strip(), self.axes.value.strip() or None

        def work(progress: Progress) -> Finish:
            datasets = list_datasets(Path(text), axes) if text else ()

            def finish() -> str:
                if datasets:
                    self.dataset.offer(datasets)
                return ""

            return finish

        return Task(work)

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
        messages.append(f"They are shown in colour, and Prepare will debayer the raw data as {capture.info.bayer}.")
    return " ".join([*messages, *capture.info.notes])
