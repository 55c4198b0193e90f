"""File dialogs and the Details dialog. A file dialog that is cancelled returns an empty string."""

from collections.abc import Sequence
from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFileDialog, QMessageBox

DETAILS_TOOLTIP = "List all warnings, notes and corrections."


def show_details(parent: Any, messages: Sequence[str], detailed_text: str = "") -> None:
    """Show messages without blocking. `detailed_text` appears when the user expands the dialog."""
    box = QMessageBox(parent)
    box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    box.setWindowTitle("Details")
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setText("\n\n".join(messages) or "There are no warnings, notes or corrections.")
    box.setDetailedText(detailed_text)
    box.open()


def ask_save_path(parent: Any, name: str, formats: dict[str, str]) -> str:
    """Ask for a file to write, suggesting `name`. `formats` maps suffixes to descriptions; the first is the default."""
    suffixes = {f"{description} (*{suffix})": suffix for suffix, description in formats.items()}
    dialog = QFileDialog(parent, "Save", "", ";;".join(suffixes))
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    # The dialog must add the suffix itself, so that it asks about the file that would really be replaced.
    dialog.setDefaultSuffix(next(iter(formats)))
    dialog.filterSelected.connect(lambda name_filter: dialog.setDefaultSuffix(suffixes[name_filter]))
    words = "".join(character if character.isalnum() or character == "-" else " " for character in name).split()
    dialog.selectFile("_".join(words))
    return str(dialog.selectedFiles()[0]) if dialog.exec() else ""


def ask_open_path(parent: Any, name_filter: str) -> str:
    """Ask for a file to open. `name_filter` is in Qt's format, such as ``"Images (*.tif *.png)"``."""
    return str(QFileDialog.getOpenFileName(parent, "Open", "", f"{name_filter};;All files (*)")[0])


def ask_recipe_path(parent: Any) -> str:
    """Ask for a recipe, or for a result that contains one."""
    return ask_open_path(parent, "Recipes and results (*.json *.tif *.tiff *.fits *.fit)")


def ask_folder(parent: Any) -> str:
    """Ask for an existing folder."""
    return str(QFileDialog.getExistingDirectory(parent, "Choose a folder"))
