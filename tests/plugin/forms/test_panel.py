import subprocess
import sys
import threading

import numpy as np
import pytest
from driving import CONTRIBUTIONS, small_recording
from qtpy.QtCore import Qt
from recordings import restored, turbulent

import napari_turbulence as nt
from napari_turbulence.workflows.stage_table import STAGES, Stage


def test_widget_supports_magicgui_scripting(bench):
    layer, emitted = bench.add_recording(), []
    subsample = bench.open("Subsample")
    subsample.called.connect(emitted.append)
    selection = subsample(layer, keep=5, exclude=(1, 2))
    np.testing.assert_array_equal(selection.indices, nt.subsample(turbulent(), keep=5, exclude=(1, 2)).indices)
    assert (emitted, subsample.exclude.value, subsample.asdict()["frames"]) == ([selection], (1, 2), layer)
    for invalid, message in (({"kept": 3}, "did you mean 'keep'"), ({"rho": 99}, "rho must be")):
        with pytest.raises(nt.InputError, match=message):
            subsample(**invalid)
    subsample.keep.native.setText("five")
    assert "keep must be a whole number" in bench.press(subsample)
    assert len(bench.open("Simulate")(picture=layer, count=3).frames) == 3


def test_layer_name_with_markup_or_quotes_is_treated_as_text(bench):
    bench.add_recording(name="<b>it's</b>")
    np.testing.assert_array_equal(bench.run_copied_code(bench.open("Restore")).image, restored().image)
    assert bench.open("Deblur").status.native.textFormat() == Qt.TextFormat.PlainText


@pytest.fixture
def running_widget(bench, monkeypatch):
    """The Restore widget, blocked in the Fuse stage until its job is stopped. The worker thread must then end."""
    threads = []

    def fuse_forever(frames, progress, **options):
        threads.append(threading.current_thread())
        while True:
            progress("Stacking", 1, 4)
            threading.Event().wait(0.01)

    monkeypatch.setitem(STAGES, "fuse", Stage("fuse", fuse_forever))
    bench.add_recording()
    widget = bench.open("Restore", preset="fast")
    bench.click(widget.run_button)
    bench.qtbot.waitUntil(lambda: widget.status.value == "Stacking", timeout=60_000)
    yield widget
    bench.qtbot.waitUntil(lambda: not threads[0].is_alive(), timeout=10_000)


def test_progress_is_shown_and_cancel_stops_the_job(bench, running_widget):
    assert (running_widget.progress_bar.native.text(), running_widget.run_button.enabled) == ("25%", False)
    assert bench.press(running_widget, running_widget.cancel_button) == "Cancelled."
    assert (len(bench.layers), running_widget.run_button.enabled) == (1, True)


def test_removing_the_input_layer_stops_the_job(bench, running_widget):
    bench.layers.clear()
    assert bench.wait(running_widget) == "Stopped: 'rec' was removed."
    assert not bench.layers


def test_closing_the_widget_stops_the_job(bench, running_widget):
    job = running_widget.job
    bench.viewer.window.remove_dock_widget(running_widget.native)
    bench.qtbot.waitUntil(job.future.done)
    assert len(bench.layers) == 1


def test_closing_the_viewer_cancels_the_job_without_a_traceback(bench):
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
print(type(job.future.exception(timeout=60)).__name__)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout.strip()) == (0, "Cancelled")
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize("name", [widget.display_name for widget in CONTRIBUTIONS.widgets])
def test_controls_are_attributes_that_cannot_be_replaced(bench, name):
    layer = bench.add_recording(small_recording())
    widget = bench.open(name)
    values = widget.asdict()
    assert set(values) <= set(dir(widget))
    for control in set(values) - {"result"}:
        assert getattr(widget, control) is widget[control]
    for control in [*values, "run_button"]:
        with pytest.raises(AttributeError, match=r"\.value = "):
            setattr(widget, control, layer)
    assert widget.asdict() == values


def test_pressing_run_sets_the_result_and_emits_it(bench, tmp_path, night):
    bench.open("Open capture").capture.value = str(night[0])
    batch = bench.open("Batch")
    batch.inputs.setPlainText(str(night[1]))
    batch.update(output=str(tmp_path), preset="fast")
    names = ["Open capture", "Simulate", "Stabilize video", "Apply deformation", "Subsample", "Pipeline", "Batch"]
    for name in [*names, "Inspect"]:
        widget, emitted = bench.open(name), []
        widget.called.connect(emitted.append)
        settings = {
            "Simulate": {"count": 6},
            "Pipeline": {"preset": "fast"},
            "Inspect": {"measure": "frames per pixel"},
        }
        widget.update(settings.get(name, {}))
        if name == "Apply deformation":
            widget.apply_to.value = bench.layers["simulated: moon"]
        status = bench.press(widget)
        assert widget.result is not None, f"{name}: {status}"
        assert len(emitted) == 1
        assert emitted[0] is widget.result
    bench.layers.clear()
    assert [widget for widget in bench.widgets if widget.result is not None] == [batch]


def test_changing_a_control_emits_the_widget(bench):
    widget, emitted = bench.open("Subsample"), []
    widget.changed.connect(emitted.append)
    widget.keep.value = 5
    assert emitted[0] is widget
