from driving import small_recording
from qtpy.QtWidgets import QLabel


def test_second_widget_becomes_a_tab_and_the_window_keeps_its_size(bench):
    window = bench.viewer.window._qt_window
    bench.add_recording(small_recording())
    restore = bench.run("Restore", preset="fast")
    pipeline = bench.open("Pipeline")
    bench.qtbot.waitUntil(lambda: pipeline.native.parent() in window.tabifiedDockWidgets(restore.native.parent()))
    assert (window.width(), window.height()) == (1366, 768)


def test_long_title_is_not_clipped(bench):
    dock = bench.open("Absorbing stabilization").native.parent()
    for moves in ([], [True, False]):
        for is_floating in moves:
            dock.setFloating(is_floating)
        bench.qtbot.wait(10)
        (title,) = dock.titleBarWidget().findChildren(QLabel)
        assert title.text() == "Absorbing stabilization"
        assert title.width() >= title.fontMetrics().horizontalAdvance(title.text())
