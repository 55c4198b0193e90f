import subprocess
import sys
from dataclasses import asdict

import pytest
from driving import PLUGIN
from npe2 import PluginManifest
from qtpy.QtWidgets import QAbstractButton, QLabel

import napari_turbulence as nt
from napari_turbulence.base.options import PRESETS

OFFERS = PluginManifest.from_distribution(PLUGIN).contributions


@pytest.mark.parametrize("name", [widget.display_name for widget in OFFERS.widgets])
def test_each_widget_explains_itself_and_fits_a_laptop(bench, name):
    window = bench.viewer.window._qt_window
    widget = bench.open(name)
    assert bench.press(widget).startswith(("Choose ", "Name "))
    widget.more.value = True
    bench.qtbot.wait(20)
    assert (window.width(), window.height()) == (1366, 768)
    assert widget.native.sizeHint().width() < 400
    leaves = [control for control in widget.controls if not hasattr(control, "__len__") and hasattr(control, "tooltip")]
    assert [control.label for control in leaves if not control.tooltip] == []
    for part in (*widget.native.findChildren(QLabel), *widget.native.findChildren(QAbstractButton)):
        if part.isVisible() and part is not widget.status.native:
            assert part.width() >= part.fontMetrics().horizontalAdvance(part.text()), part.text()
            assert part.mapTo(widget.native, part.rect().topRight()).x() <= widget.native.width(), part.text()


@pytest.mark.parametrize("preset", PRESETS)
def test_the_widgets_show_the_cores_defaults(bench, preset):
    assert bench.open("Restore", preset=preset).form.values() == asdict(PRESETS[preset])


def test_each_widget_is_in_a_menu_that_napari_has():
    from napari._app_model.constants import MenuId

    assert set(OFFERS.menus) <= MenuId.contributables()
    listed = [entry.command for entries in OFFERS.menus.values() for entry in entries]
    assert sorted(listed) == sorted(widget.command for widget in OFFERS.widgets)


@pytest.mark.parametrize("key", [sample.key for sample in OFFERS.sample_data])
def test_each_sample_comes_with_its_truth_and_is_worth_restoring(bench, key):
    bench.viewer.open_sample(PLUGIN, key)
    truth, frames = bench.layers
    bench.run("Restore", preset="fast", frame_range=(0, 20))
    before, after = (nt.compare(p, truth, align=True).psnr for p in (frames.data[:20].mean(axis=0), bench.layers[-1]))
    assert after > before + 2


def test_closing_the_viewer_during_a_run_ends_quietly(bench):
    script = """
import threading, napari, napari_turbulence as nt, skimage
from qtpy.QtCore import QTimer
viewer = napari.Viewer()
viewer.add_image(nt.simulate(skimage.data.camera(), count=12).frames)
widget = viewer.window.add_plugin_dock_widget("napari-turbulence", "Restore")[1]
widget.preset.value = "paper"
widget.run_button.native.click()
job = widget.job
QTimer.singleShot(300, viewer.close)
napari.run()
print(type(job.outcome.exception(timeout=60)).__name__)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout.strip()) == (0, "Cancelled")
    assert "Traceback" not in done.stderr
