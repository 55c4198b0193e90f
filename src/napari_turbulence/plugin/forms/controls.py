"""Factories for the small magicgui controls that the widgets share."""

import textwrap
from collections.abc import Callable
from typing import Any

from magicgui.widgets import Container, Label, LineEdit, PushButton
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QSizePolicy

# Qt shows a plain-text tooltip on one line, however long it is.
_TOOLTIP_LINE_CHARACTERS = 60


def with_tooltip(control: Any, tooltip: str) -> Any:
    """Give a control a wrapped tooltip, and return the control."""
    control.tooltip = textwrap.fill(tooltip, _TOOLTIP_LINE_CHARACTERS)
    return control


def make_button(text: str, tooltip: str, on_click: Callable[[], object]) -> Any:
    """Return a button that calls `on_click` without arguments."""
    button = with_tooltip(PushButton(text=text), tooltip)
    button.native.clicked.connect(lambda: on_click())
    return button


def make_row(*controls: Any, label: str = "") -> Any:
    """Return a container with controls side by side."""
    row = Container(widgets=controls, layout="horizontal", labels=False, label=label or " ")
    row.margins = (0, 0, 0, 0)
    return row


def make_text_label(text: str = "") -> Any:
    """Return a label that wraps its text, and shows a layer or file name literally even if it looks like HTML."""
    label = Label()
    label.native.setTextFormat(Qt.TextFormat.PlainText)
    label.native.setWordWrap(True)
    label.native.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    label.native.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Minimum)
    label.value = text
    return label


def make_description_label(text: str) -> Any:
    """Return a wrapping label that adds only one line to its widget's minimum height.

    napari first docks a new widget below the others, and enlarges the window if their minimum heights do not fit.
    """
    label = make_text_label(text)
    policy = label.native.sizePolicy()
    policy.setVerticalPolicy(QSizePolicy.Policy.Preferred)
    label.native.setSizePolicy(policy)
    return label


def make_heading(text: str, tooltip: str) -> Any:
    """Return a bold label for the top of a group of options."""
    label = with_tooltip(make_text_label(text), tooltip)
    label.native.setStyleSheet("font-weight: bold; padding-top: 8px")
    return label


def make_line_edit(label: str, placeholder: str, tooltip: str) -> Any:
    """Return a text field whose magicgui name is derived from its label."""
    line_edit = with_tooltip(LineEdit(name=label.lower().replace(" ", "_"), label=label), tooltip)
    line_edit.native.setPlaceholderText(placeholder)
    return line_edit


def make_axes_edit() -> Any:
    """Return the text field for a layer's axis order."""
    tooltip = (
        "The axis order, one letter per axis: T for time, Z for depth (processed plane by plane), "
        "C for channels (aligned together), Y, X, and S for RGB."
    )
    return make_line_edit("axes", "e.g. TCYX", tooltip)


def make_path_edit(label: str, placeholder: str, tooltip: str, browse: Callable[[Any], str]) -> tuple[Any, Any]:
    """Return a text field for a path, and a row that holds it and a button which opens the dialog `browse`."""
    line_edit = make_line_edit(label, placeholder, tooltip)

    def on_browse() -> None:
        line_edit.value = browse(line_edit.native) or line_edit.value

    row = make_row(line_edit, make_button("…", "Browse.", on_browse), label=label)
    return line_edit, with_tooltip(row, tooltip)
