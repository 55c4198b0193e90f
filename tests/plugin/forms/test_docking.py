from driving import small_recording


def test_second_widget_becomes_a_tab_and_the_window_keeps_its_size(bench):
    window = bench.viewer.window._qt_window
    bench.add_recording(small_recording())
    restore = bench.run("Restore", preset="fast")
    pipeline = bench.open("Pipeline")
    bench.qtbot.waitUntil(lambda: pipeline.native.parent() in window.tabifiedDockWidgets(restore.native.parent()))
    assert (window.width(), window.height()) == (1366, 768)
