"""Small magicgui pieces that the panels share."""

import textwrap
from collections.abc import Callable, Iterable
from typing import Any

from magicgui.widgets import ComboBox, Container, Label, LineEdit, PushButton
from napari.layers import Image, Vectors
from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtWidgets import QAbstractSlider, QAbstractSpinBox, QComboBox, QFileDialog, QMessageBox, QSizePolicy

from ...base.errors import InputError
from ..layers.look import is_picture
from ..layers.provenance import GIVEN, is_recording, role_of


class _WheelFilter(QObject):
    def eventFilter(self, watched: Any, event: Any) -> bool:
        if is_wheel := event.type() == QEvent.Type.Wheel:
            # Ignored, it goes on to whatever scrolls.
            event.ignore()
        return bool(is_wheel)


def keep_wheel_for_scrolling(body: Any) -> None:
    """Qt would let the wheel change whichever control passes under the mouse."""
    wheel = _WheelFilter(body)
    for kind in (QComboBox, QAbstractSpinBox, QAbstractSlider):
        for control in (found for found in body.findChildren(kind) if not found.inherits("QScrollBar")):
            control.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
            control.installEventFilter(wheel)


def show_details(parent: Any, summary: str, details: str) -> None:
    box = QMessageBox(parent)
    box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    box.setWindowTitle("Details")
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setText(summary)
    box.setDetailedText(details)
    box.open()


def explained(control: Any, tooltip: str) -> Any:
    # Qt shows a plain tooltip on one line, however long.
    control.tooltip = textwrap.fill(tooltip, 60)
    return control


def button(text: str, tooltip: str, action: Callable[[], object]) -> Any:
    control = explained(PushButton(text=text), tooltip)
    control.native.clicked.connect(lambda: action())
    return control


def row(*controls: Any, label: str = "") -> Any:
    container = Container(widgets=controls, layout="horizontal", labels=False, label=label or " ")
    container.margins = (0, 0, 0, 0)
    return container


def sentence() -> Any:
    """A label that wraps, and shows names as they are even if they look like HTML."""
    label = Label()
    label.native.setTextFormat(Qt.TextFormat.PlainText)
    label.native.setWordWrap(True)
    label.native.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    label.native.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Minimum)
    return label


def heading(text: str) -> Any:
    label = explained(sentence(), f"The options of {text}.")
    label.value = text
    label.native.setStyleSheet("font-weight: bold; padding-top: 8px")
    return label


def text_box(label: str, hint: str, tooltip: str) -> Any:
    control = explained(LineEdit(name=label.lower().replace(" ", "_"), label=label), tooltip)
    control.native.setPlaceholderText(hint)
    return control


def axes_box() -> Any:
    tooltip = "One letter per axis: T is time, Z is restored plane by plane, C shares one motion, S holds RGB."
    return text_box("axes", "such as TCYX", tooltip)


def ask_where_to_save(parent: Any, name: str, kinds: dict[str, str]) -> str:
    """The chosen path or "". `kinds` maps suffixes to descriptions, and the first is the default."""
    filters = {f"{description} (*{suffix})": suffix for suffix, description in kinds.items()}
    dialog = QFileDialog(parent, "Save", "", ";;".join(filters))
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    # The dialog adds the suffix itself, so that it asks about the file that would really be replaced.
    dialog.setDefaultSuffix(next(iter(kinds)))
    dialog.filterSelected.connect(lambda chosen: dialog.setDefaultSuffix(filters[chosen]))
    dialog.selectFile("_".join("".join(c if c.isalnum() or c == "-" else " " for c in name).split()))
    return str(dialog.selectedFiles()[0]) if dialog.exec() else ""


def ask_what_to_open(parent: Any, kinds: str) -> str:
    return str(QFileDialog.getOpenFileName(parent, "Open", "", f"{kinds};;All files (*)")[0])


def ask_for_recipe(parent: Any) -> str:
    return ask_what_to_open(parent, "Recipes and results (*.json *.tif *.tiff *.fits *.fit)")


def ask_for_folder(parent: Any) -> str:
    return str(QFileDialog.getExistingDirectory(parent, "Choose a folder"))


def path_box(label: str, hint: str, tooltip: str, ask: Callable[[Any], str]) -> tuple[Any, Any]:
    """A text box, and the row that holds it and its button."""
    box = text_box(label, hint, tooltip)
    browse = button("…", "Browse.", lambda: setattr(box, "value", ask(box.native) or box.value))
    return box, explained(row(box, browse, label=label), tooltip)


def topmost_motion(layers: Iterable[Any]) -> Any:
    return next((layer for layer in reversed(list(layers)) if isinstance(layer, Vectors)), None)


def topmost(layers: Iterable[Any], *roles: str, pictures: bool = False) -> Any:
    """The highest Image layer with one of `roles` that holds frames, or else one picture."""
    images = (layer for layer in reversed(list(layers)) if isinstance(layer, Image))
    fitting = (k for k in images if role_of(k) in (roles or [GIVEN]) and (role_of(k) != GIVEN or is_recording(k)))
    return next((layer for layer in fitting if is_picture(layer) == pictures), None)


class LayerChoice(ComboBox):
    """A layer of the viewer. It follows what `prefer` gives, until the user has chosen one."""

    value: Any

    def __init__(
        self,
        viewer: Any,
        label: str,
        tooltip: str,
        prefer: Callable[[], Any] | None = None,
        kinds: Any = Image,
        nothing: str = "none",
    ) -> None:
        def choices(_: object) -> list[tuple[str, Any]]:
            return [(f"({nothing})", None), *((k.name, k) for k in reversed(viewer.layers) if isinstance(k, kinds))]

        super().__init__(choices=choices, name=label.replace(" ", "_"), label=label)
        self._prefer = prefer
        self.is_pinned = self._is_following = False
        self.changed.connect(self._on_change)
        self.native.activated.connect(self._on_pick)
        explained(self, tooltip)
        # A long name must not widen the dock.
        self.native.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.native.setMinimumContentsLength(10)

    def follow(self) -> None:
        chosen = self.value
        self.show_layer(chosen)
        self.is_pinned &= chosen is not None and self.value is chosen
        if (layer := self.value if self.is_pinned or not self._prefer else self._prefer()) is not chosen:
            self.show_layer(layer)
            self._is_following = True
            self.changed.emit(layer)
            self._is_following = False

    def show_layer(self, layer: Any) -> None:
        """Without setting off what a user's choice would."""
        with self.changed.blocked():
            self.reset_choices()
            self.value = layer if layer in self.choices else None

    def pin(self) -> None:
        self.is_pinned = self.value is not None

    def unpin(self) -> None:
        self.is_pinned = False

    def _on_change(self) -> None:
        if not self._is_following:
            self.pin()

    def _on_pick(self) -> None:
        """Also of the layer that was on show already."""
        if not self.is_pinned:
            self.changed.emit(self.value)

    def required(self, what: str) -> Any:
        if self.value is None:
            raise InputError(f"Choose {what} under '{self.label}'.")
        return self.value

    def check(self, layer: Any, picture: bool) -> Any:
        if picture and not is_picture(layer):
            raise InputError(f"'{layer.name}' is a stack; '{self.label}' needs one picture, such as Fuse makes.")
        if not picture and is_picture(layer):
            raise InputError(f"'{layer.name}' is a single picture; '{self.label}' needs a stack of frames over time.")
        return layer

    def stack(self) -> Any:
        return self.check(self.required("an Image layer with frames over time"), picture=False)

    def picture(self) -> Any:
        return self.check(self.required("an Image layer with one picture"), picture=True)
