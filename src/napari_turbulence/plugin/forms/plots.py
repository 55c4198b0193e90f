"""Small pyqtgraph plots that follow the viewer's theme."""

from typing import Any

import numpy as np
from napari.utils.theme import get_theme
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QSizePolicy

# Imported after qtpy, so that it uses the same Qt binding.
import pyqtgraph as pg  # isort: skip

from ...numerics.images import Array

_HIGHLIGHT_COLOUR = "#f0a000"
_NEUTRAL_COLOUR = "#7f8c9b"
_TITLE_HEIGHT_PIXELS = 18
_LEFT_AXIS_WIDTH_PIXELS = 42
# From this many points on, large markers would merge.
_MANY_POINTS = 400


class Plots:
    """A column of plots, each `height` pixels high or more. `items` holds their ``PlotItem`` objects by title."""

    def __init__(self, viewer: Any, *titles: str, height: int) -> None:
        self._viewer = viewer
        self.native = pg.GraphicsLayoutWidget()
        self.native.setMinimumHeight(height * len(titles))
        # Its size hint of 600 pixels would take width from the canvas.
        self.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Expanding)
        self.native.ci.setContentsMargins(0, 0, 6, 0)
        self.native.ci.setSpacing(0)
        self.items = {title: self.native.addPlot(row=row, col=0) for row, title in enumerate(titles)}
        for item in self.items.values():
            item.setMenuEnabled(False)
            item.setMouseEnabled(x=True, y=False)
            item.getAxis("left").setWidth(_LEFT_AXIS_WIDTH_PIXELS)
        viewer.events.theme.connect(self._apply_theme)
        # A later change of theme must not reach deleted Qt objects. Qt may pass the destroyed object as the argument.
        self.native.destroyed.connect(lambda items=self.items: items.clear() if isinstance(items, dict) else None)
        self._apply_theme()

    def clear(self) -> None:
        for item in self.items.values():
            item.clear()

    def draw_scatter(self, title: str, x: Array, y: Array, highlighted: Array) -> None:
        """Replace a plot's contents with points. `highlighted` is a boolean mask."""
        self.items[title].clear()
        size = 5 if len(x) < _MANY_POINTS else 2
        for mask, colour in ((~highlighted, _NEUTRAL_COLOUR), (highlighted, _HIGHLIGHT_COLOUR)):
            drawn = mask & np.isfinite(y)
            self.items[title].addItem(pg.ScatterPlotItem(x[drawn], y[drawn], pen=None, brush=colour, size=size))

    def draw_curve(self, title: str, x: Array, y: Array) -> None:
        """Replace a plot's contents with a curve."""
        self.items[title].clear()
        self.items[title].plot(x, y, pen=pg.mkPen(_HIGHLIGHT_COLOUR, width=2))

    def add_line(self, title: str, position: float, vertical: bool = True) -> Any:
        """Add a dashed line across a plot, and return it."""
        line = pg.InfiniteLine(position, 90 if vertical else 0, pg.mkPen(_NEUTRAL_COLOUR, style=Qt.PenStyle.DashLine))
        self.items[title].addItem(line)
        return line

    def x_coordinate(self, title: str, scene_position: Any) -> float | None:
        """Return the x value at a mouse position, or None if that is outside the plot."""
        view_box = self.items[title].vb
        if not view_box.sceneBoundingRect().contains(scene_position):
            return None
        return float(view_box.mapSceneToView(scene_position).x())

    def _apply_theme(self, _: object = None) -> None:
        if not self.items:
            return
        theme = get_theme(self._viewer.theme)
        text_colour = theme.text.as_hex()
        self.native.setBackground(theme.background.as_hex())
        for title, item in self.items.items():
            item.setTitle(title, color=text_colour, size="9pt")
            item.titleLabel.setMaximumHeight(_TITLE_HEIGHT_PIXELS)
            item.layout.setRowFixedHeight(0, _TITLE_HEIGHT_PIXELS)
            for side in ("left", "bottom"):
                item.getAxis(side).setPen(text_colour)
                item.getAxis(side).setTextPen(text_colour)
