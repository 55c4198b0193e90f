"""The panels share one place as tabs, since several docks above each other would not fit a laptop's screen."""

from typing import Any

from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QDockWidget, QTabBar

_MARK = "napari_turbulence_panel"


def dock_as_tab(widget: Any) -> None:
    """Takes effect once napari has docked `widget`."""
    widget.setProperty(_MARK, True)
    timer = QTimer(widget)
    timer.setSingleShot(True)
    timer.timeout.connect(lambda: _join(timer.parent().parent()))
    timer.start(0)


def _join(dock: Any) -> None:
    if not isinstance(dock, QDockWidget):
        return
    dock.setWindowTitle(dock.windowTitle().partition(" (")[0].removesuffix(" stabilization"))
    window = dock.parent()
    for other in reversed(window.findChildren(QDockWidget)):
        is_ours = other is not dock and other.widget() and other.widget().property(_MARK)
        if is_ours and not other.isFloating() and window.dockWidgetArea(other) == window.dockWidgetArea(dock):
            window.tabifyDockWidget(other, dock)
            break
    for bar in window.findChildren(QTabBar, options=Qt.FindChildOption.FindDirectChildrenOnly):
        bar.setElideMode(Qt.TextElideMode.ElideNone)
        bar.setUsesScrollButtons(True)
    dock.raise_()
