"""The scrolling part of a widget: a form layout with one labelled control per row."""

from collections.abc import Iterable
from typing import Any

from magicgui.widgets import CheckBox, Label, PushButton
from qtpy.QtCore import QEvent, QObject, Qt, QTimer
from qtpy.QtWidgets import QAbstractSlider, QAbstractSpinBox, QComboBox, QFormLayout, QFrame, QScrollArea, QWidget

_MIN_WIDTH_PIXELS = 320
# One row. A larger minimum would make the window outgrow a laptop's screen while a second widget is being docked.
_MIN_HEIGHT_PIXELS = 24
# Long enough for Qt to lay out rows that have just been shown.
_SCROLL_DELAY_MS = 50


class ControlArea:
    """A vertical scroll area, `native`, that holds magicgui controls or plain Qt widgets."""

    def __init__(self, controls: Iterable[Any]) -> None:
        body = QWidget()
        self._layout = QFormLayout(body)
        self._layout.setContentsMargins(0, 0, 4, 0)
        self._layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        for control in controls:
            self._add_row(control)
        _reserve_wheel_for_scrolling(body)

        self.native = QScrollArea()
        self.native.setWidget(body)
        self.native.setWidgetResizable(True)
        self.native.setFrameShape(QFrame.Shape.NoFrame)
        self.native.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.native.setMinimumSize(_MIN_WIDTH_PIXELS, _MIN_HEIGHT_PIXELS)

        self._scroll_target: Any = None
        self._scroll_timer = QTimer(self.native)
        self._scroll_timer.setSingleShot(True)
        self._scroll_timer.timeout.connect(self._scroll_to_target)

    def set_visible(self, control: Any, visible: bool) -> None:
        """Show or hide a control together with its label."""
        widget = getattr(control, "native", control)
        if hasattr(self._layout, "setRowVisible"):
            self._layout.setRowVisible(widget, visible)
            return
        # Qt 5 cannot hide a whole row.
        widget.setVisible(visible)
        label = self._layout.labelForField(widget)
        if label is not None:
            label.setVisible(visible)

    def label_widget(self, control: Any) -> Any:
        """Return the Qt widget that shows a control's label. A check box shows its own."""
        return self._layout.labelForField(control.native) or control.native

    def set_bold(self, control: Any, bold: bool) -> None:
        label = self.label_widget(control)
        style = "font-weight: bold" if bold else ""
        if label.styleSheet() != style:
            label.setStyleSheet(style)

    def scroll_to(self, widget: QWidget, heading: QWidget) -> None:
        """Scroll a widget into view once the layout has made room for it, with `heading` above it if both fit."""
        self._scroll_target = widget, heading
        self._scroll_timer.start(_SCROLL_DELAY_MS)

    def _scroll_to_target(self) -> None:
        # `ensureWidgetVisible` leaves most of a plot out of view.
        bounds, heading_bounds = (widget.geometry() for widget in self._scroll_target)
        for y in (heading_bounds.top(), bounds.bottom() + 1, bounds.top()):
            self.native.ensureVisible(0, y, 0, 0)

    def _add_row(self, control: Any) -> None:
        if isinstance(control, QWidget | CheckBox | Label | PushButton) or not control.label.strip():
            self._layout.addRow(getattr(control, "native", control))
        else:
            self._layout.addRow(control.label, control.native)
            self.label_widget(control).setToolTip(control.tooltip or "")


class _WheelFilter(QObject):
    def eventFilter(self, watched: Any, event: Any) -> bool:
        if event.type() != QEvent.Type.Wheel:
            return False
        # An ignored event propagates to the scroll area.
        event.ignore()
        return True


def _reserve_wheel_for_scrolling(body: QWidget) -> None:
    """Stop the mouse wheel from changing whichever control passes under the pointer."""
    wheel_filter = _WheelFilter(body)
    for widget_type in (QComboBox, QAbstractSpinBox, QAbstractSlider):
        for widget in body.findChildren(widget_type):
            if not widget.inherits("QScrollBar"):
                widget.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
                widget.installEventFilter(wheel_filter)
