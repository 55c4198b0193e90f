"""Helpers for driving the plugin's widgets in a real viewer, through their buttons."""

import numpy as np
from npe2 import PluginManifest
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication, QFileDialog
from recordings import turbulent

PLUGIN = "napari-turbulence"
CONTRIBUTIONS = PluginManifest.from_distribution(PLUGIN).contributions
#: The widgets that lead from raw frames to a restored image. Subsample runs Prepare first.
STAGE_WIDGETS = ["Subsample", "Internal stabilization", "Absorbing stabilization", "Register", "Fuse", "Deblur"]
_JOB_TIMEOUT_MS = 120_000


def small_recording():
    """Return (16, 48, 56) turbulent frames."""
    return turbulent()[:, :48, :56]


def small_volumes():
    """Return (8, 2, 48, 56) turbulent frames with axes TZYX."""
    frames = small_recording()[:8]
    return np.stack([frames, frames[:, ::-1]], axis=1)


class Bench:
    """A viewer, and the actions of a user in it."""

    def __init__(self, viewer, qtbot, monkeypatch):
        self.viewer = viewer
        self.layers = viewer.layers
        self.qtbot = qtbot
        self.widgets = []
        self._monkeypatch = monkeypatch

    def add_recording(self, frames=None, name="rec", **layer_keywords):
        """Add an Image layer, by default with turbulent frames."""
        return self.viewer.add_image(turbulent() if frames is None else frames, name=name, **layer_keywords)

    def open(self, name, **options):
        """Dock a widget by its name in the manifest, set options in the order given, and return it."""
        _, widget = self.viewer.window.add_plugin_dock_widget(PLUGIN, name)
        if all(widget is not other for other in self.widgets):
            self.widgets.append(widget)
        self.qtbot.wait(1)
        for option, value in options.items():
            control = widget.preset if option == "preset" else widget.form.controls[option]
            control.value = value
        return widget

    def click(self, button):
        self.qtbot.mouseClick(button.native, Qt.MouseButton.LeftButton)

    def wait(self, widget):
        """Wait for a widget's job to end, and return its status message."""
        self.qtbot.waitUntil(lambda: widget.job is None, timeout=_JOB_TIMEOUT_MS)
        return widget.status.value

    def press(self, widget, button=None):
        """Click a button, by default Run, wait for its job, and return the status message."""
        self.click(button or widget.run_button)
        return self.wait(widget)

    def run(self, name, **options):
        """Open a widget, press Run, and return the widget."""
        widget = self.open(name, **options)
        self.press(widget)
        return widget

    def choose_file(self, path):
        """Make file dialogs return `path` at once."""
        self._monkeypatch.setattr(QFileDialog, "exec", lambda dialog: True)
        self._monkeypatch.setattr(QFileDialog, "selectedFiles", lambda dialog: [str(path)])
        self._monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(path), ""))

    def run_copied_code(self, widget):
        """Click Copy as Python, execute the clipboard's contents, and return their `result`."""
        self.click(widget.copy_button)
        namespace = {"viewer": self.viewer}
        exec(QApplication.clipboard().text(), namespace)
        return namespace["result"]

    def data(self, role, source="rec"):
        """Return the data of a result layer."""
        return self.layers[f"{role}: {source}"].data
