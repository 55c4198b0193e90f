import pytest
from driving import Bench
from qtpy.QtCore import QEvent


@pytest.fixture(scope="session")
def viewer(qapp):
    """One for all tests, since making one takes longer than most of them."""
    import napari
    from napari import settings

    with pytest.MonkeyPatch.context() as patch:
        # The developer's own settings are neither read nor written.
        patch.setattr(settings, "_SETTINGS", settings.NapariSettings(config_path=None))
        shared = napari.Viewer()
        shared.window.resize(1366, 768)
        yield shared
        shared.close()


@pytest.fixture
def bench(viewer, qapp, qtbot, monkeypatch):
    yield Bench(viewer, qtbot, monkeypatch)
    for widget in list(viewer.window.dock_widgets.values()):
        viewer.window.remove_dock_widget(widget.native)
        widget.native.deleteLater()
    qapp.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    viewer.layers.clear()
    viewer.theme = "dark"
