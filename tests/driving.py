"""A real viewer, worked by its buttons."""

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication, QFileDialog
from recordings import turbulent

PLUGIN = "napari-turbulence"
STAGES = ["Subsample", "Internal stabilization", "Absorbing stabilization", "Register", "Fuse", "Deblur"]


class Bench:
    def __init__(self, viewer, qtbot, monkeypatch):
        self.viewer, self.layers, self.qtbot, self._monkeypatch = viewer, viewer.layers, qtbot, monkeypatch
        self.opened = []

    def record(self, frames=None, **settings):
        return self.viewer.add_image(turbulent() if frames is None else frames, **{"name": "rec"} | settings)

    def open(self, name, **options):
        widget = self.viewer.window.add_plugin_dock_widget(PLUGIN, name)[1]
        self.opened += [widget] * all(widget is not other for other in self.opened)
        self.qtbot.wait(1)
        for option, value in options.items():
            (widget.preset if option == "preset" else widget.form.controls[option]).value = value
        return widget

    def click(self, button):
        self.qtbot.mouseClick(button.native, Qt.MouseButton.LeftButton)

    def finish(self, widget):
        self.qtbot.waitUntil(lambda: widget.job is None, timeout=120_000)
        return widget.status.value

    def press(self, widget, button=None):
        """Run, or another button. Returns what the widget then says."""
        self.click(button or widget.run_button)
        return self.finish(widget)

    def run(self, name, **options):
        self.press(widget := self.open(name, **options))
        return widget

    def choose_file(self, path):
        """What the user picks in the next file dialog."""
        self._monkeypatch.setattr(QFileDialog, "exec", lambda dialog: True)
        self._monkeypatch.setattr(QFileDialog, "selectedFiles", lambda dialog: [str(path)])
        self._monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(path), ""))

    def pasted(self, widget):
        """The result of running what Copy as Python copies."""
        self.click(widget.copy_button)
        names = {"viewer": self.viewer}
        exec(QApplication.clipboard().text(), names)
        return names["result"]

    def data(self, role, of="rec"):
        return self.layers[f"{role}: {of}"].data
