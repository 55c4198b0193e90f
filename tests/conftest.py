"""Fixtures shared by all tests."""

import gc

import pytest
from driving import Bench
from qtpy.QtCore import QEvent
from recordings import counts, ser_bytes


@pytest.fixture
def night(tmp_path):
    """The paths of three different SER captures, two of which have the same file name."""
    paths = [tmp_path / "night" / name for name in ("east/moon.ser", "west/moon.ser", "west/mars.ser")]
    for start, path in enumerate(paths):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(ser_bytes(counts()[start : start + 8]))
    return paths


@pytest.fixture(scope="session")
def viewer(qapp):
    """A viewer shared by all tests, since creating one takes longer than most of them."""
    import napari
    from napari import settings

    with pytest.MonkeyPatch.context() as patch:
        # The developer's own settings are neither read nor written.
        patch.setattr(settings, "_SETTINGS", settings.NapariSettings(config_path=None))
        shared = napari.Viewer()
        shared.window.resize(1366, 768)
        # Without a graphics card, drawing the layers would take a third of the tests' time.
        shared.window._qt_viewer.canvas.native.setUpdatesEnabled(False)
        # napari collects garbage whenever a layer is removed, which would traverse every imported module.
        gc.freeze()
        yield shared
        shared.close()


@pytest.fixture
def bench(viewer, qapp, qtbot, monkeypatch):
    """A `Bench` on the shared viewer, whose widgets and layers are removed afterwards."""
    bench = Bench(viewer, qtbot, monkeypatch)
    yield bench
    for widget in bench.widgets:
        if widget.native.parent():
            viewer.window.remove_dock_widget(widget.native)
        widget.native.deleteLater()
    qapp.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    viewer.layers.clear()
    viewer.theme = "dark"
