"""Docking of the plugin's widgets as tabs, since several docks above each other would not fit a laptop's screen."""

from typing import Any

from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QDockWidget, QTabBar

# The Qt property that marks a widget as one of this plugin's.
_PANEL_PROPERTY = "napari_turbulence_panel"


def dock_as_tab(widget: Any) -> None:
    """Make a Qt widget a tab beside the plugin's other widgets, as soon as napari has docked it."""
    widget.setProperty(_PANEL_PROPERTY, True)
    timer = QTimer(widget)
    timer.setSingleShot(True)
    timer.timeout.connect(lambda: _tabify(timer.parent().parent()))
    timer.start(0)


def _tabify(dock: Any) -> None:
    if not isinstance(dock, QDockWidget):
        return
    # "Internal stabilization (Turbulence)" becomes "Internal", so that several tabs fit.
    dock.setWindowTitle(dock.windowTitle().partition(" (")[0].removesuffix(" stabilization"))
    window = dock.parent()
    for other in reversed(window.findChildren(QDockWidget)):
        is_panel = other is not dock and other.widget() and other.widget().property(_PANEL_PROPERTY)
        if is_panel and not other.isFloating() and window.dockWidgetArea(other) == window.dockWidgetArea(dock):
            window.tabifyDockWidget(other, dock)
            break
    for tab_bar in window.findChildren(QTabBar, options=Qt.FindChildOption.FindDirectChildrenOnly):
        tab_bar.setElideMode(Qt.TextElideMode.ElideNone)
        tab_bar.setUsesScrollButtons(True)
    dock.raise_()
