"""Docking of the plugin's widgets as tabs, since several docks above each other would not fit a laptop's screen."""

from contextlib import suppress
from typing import Any

from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QDockWidget, QLabel, QTabBar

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
    name = dock.windowTitle().partition(" (")[0]
    dock.setWindowTitle(name.removesuffix(" stabilization"))
    # The title bar would clip the plugin's name after a long one. napari makes a new bar whenever the dock moves.
    _set_bar_title(dock, name)
    for signal in (dock.topLevelChanged, dock.dockLocationChanged, dock.visibilityChanged):
        signal.connect(lambda _: _set_bar_title(dock, name))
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


def _set_bar_title(dock: Any, title: str) -> None:
    # A dock that is being destroyed still reports that it has become invisible.
    with suppress(RuntimeError):
        bar = dock.titleBarWidget()
        for label in bar.findChildren(QLabel) if bar else ():
            if label.text().startswith(title):
                label.setText(title)
