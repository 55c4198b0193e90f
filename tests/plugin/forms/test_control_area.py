from qtpy.QtCore import QPoint, QPointF, Qt
from qtpy.QtGui import QWheelEvent
from qtpy.QtWidgets import QApplication


def test_mouse_wheel_changes_no_option(bench):
    restore, at = bench.open("Restore"), QPointF(3, 3)
    keys = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier, Qt.ScrollPhase.NoScrollPhase
    for control in (restore.preset, restore.passes):
        QApplication.sendEvent(control.native, QWheelEvent(at, at, QPoint(), QPoint(0, -120), *keys, False))
    assert (restore.preset.value, restore.passes.value) == ("auto", 5)
