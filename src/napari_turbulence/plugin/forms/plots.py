"""Small plots in the viewer's theme."""

from typing import Any

import numpy as np
from napari.utils.theme import get_theme
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QSizePolicy

# After qtpy, so that it takes the same Qt binding.
import pyqtgraph as pg  # isort: skip

from ...numerics.images import Array

MARKED, PLAIN = "#f0a000", "#7f8c9b"
_HEIGHT = 108


class Plots:
    """Plots above each other, named by their titles."""

    def __init__(self, viewer: Any, *titles: str, height: int = _HEIGHT) -> None:
        self._viewer = viewer
        self.native = pg.GraphicsLayoutWidget()
        self.native.setMinimumHeight(height * len(titles))
        # Its own wish, 600 pixels, would take the canvas's room.
        self.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Expanding)
        self.native.ci.setContentsMargins(0, 0, 6, 0)
        self.native.ci.setSpacing(0)
        self.items = {title: self.native.addPlot(row=at, col=0) for at, title in enumerate(titles)}
        for item in self.items.values():
            item.setMenuEnabled(False)
            item.setMouseEnabled(x=True, y=False)
            item.getAxis("left").setWidth(42)
        viewer.events.theme.connect(self._use_theme)
        self.native.destroyed.connect(lambda items=self.items: items.clear() if isinstance(items, dict) else None)
        self._use_theme()

    def dots(self, title: str, x: Array, y: Array, marked: Array) -> None:
        self.items[title].clear()
        size = 5 if len(x) < 400 else 2
        for chosen, colour in ((~marked, PLAIN), (marked, MARKED)):
            shown = chosen & np.isfinite(y)
            self.items[title].addItem(pg.ScatterPlotItem(x[shown], y[shown], pen=None, brush=colour, size=size))

    def curve(self, title: str, x: Array, y: Array) -> None:
        self.items[title].clear()
        self.items[title].plot(x, y, pen=pg.mkPen(MARKED, width=2))

    def line(self, title: str, at: float, upright: bool = True) -> Any:
        line = pg.InfiniteLine(at, 90 * upright, pg.mkPen(PLAIN, style=Qt.PenStyle.DashLine))
        self.items[title].addItem(line)
        return line

    def x_at(self, title: str, scene_position: Any) -> float | None:
        box = self.items[title].vb
        return (
            float(box.mapSceneToView(scene_position).x()) if box.sceneBoundingRect().contains(scene_position) else None
        )

    def _use_theme(self, _: object = None) -> None:
        if not self.items:
            return
        theme = get_theme(self._viewer.theme)
        text = theme.text.as_hex()
        self.native.setBackground(theme.background.as_hex())
        for title, item in self.items.items():
            item.setTitle(title, color=text, size="9pt")
            item.titleLabel.setMaximumHeight(18)
            item.layout.setRowFixedHeight(0, 18)
            for side in ("left", "bottom"):
                item.getAxis(side).setPen(text)
                item.getAxis(side).setTextPen(text)
