import threading

import dask.array as da
import numpy as np
import pytest
import tifffile
from qtpy.QtCore import Qt
from recordings import ORANGE, counts, restored, turbulent

import napari_turbulence as nt
from napari_turbulence.workflows.chain import FUNCTIONS


def test_from_a_recording_to_a_saved_picture(bench, tmp_path):
    bench.record(scale=(1, 0.5, 0.5), units=("s", "um", "um"))
    restore = bench.run("Restore")
    assert [layer.name for layer in bench.layers] == ["rec", "restored: rec"]
    np.testing.assert_array_equal(bench.pasted(restore).image, restored().image)
    bench.choose_file(tmp_path / "a.tif")
    assert bench.press(restore, restore.save_button).startswith("Saved")
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "a.tif"), restored().image)
    assert nt.read(tmp_path / "a.tif").info.pixel_size == (0.5, 0.5)
    assert nt.Recipe.load(tmp_path / "a.tif").preset == "auto"


def test_kept_layers_are_hidden_and_a_stage_can_go_on_from_them(bench):
    bench.record()
    restore = bench.open("Restore")
    restore.keep_layers.value = True
    bench.press(restore)
    assert [layer.name for layer in bench.layers if layer.visible] == ["rec", "restored: rec"]
    bench.run("Fuse", fusion="mean")
    bench.run("Deblur")
    assert bench.layers[-1].metadata["turbulence"] == nt.restore(turbulent(), fusion="mean").record


def test_a_multiscale_dask_layer_is_restored_at_full_resolution(bench):
    bench.record([da.from_array(turbulent()), da.from_array(turbulent()[:, ::2, ::2])], multiscale=True)
    bench.run("Restore")
    np.testing.assert_array_equal(bench.data("restored"), restored().image)


def test_named_axes_settle_a_z_stack(bench):
    bench.record(planes := np.stack([turbulent(), turbulent()[:, ::-1]]))
    restore = bench.open("Restore", preset="fast")
    restore.axes.value = "ZTYX"
    assert bench.press(restore).startswith("Restored 2 pictures, each from")
    np.testing.assert_array_equal(bench.data("restored")[:, 5], nt.restore(planes, axes="ZTYX", preset="fast").image)
    np.testing.assert_array_equal(bench.pasted(restore).image, bench.data("restored")[:, 0])


def test_the_result_follows_a_recording_that_turns_from_grey_to_colour(bench):
    source = bench.record(nt.read((turbulent()[..., None] * ORANGE).astype(np.float32)), rgb=True)
    restore = bench.run("Restore", preset="fast")
    assert bench.layers[-1].rgb
    restore.axes.value = "TYXC"
    bench.press(restore)
    assert (bench.layers[0], len(bench.layers), bench.layers[-1].rgb) == (source, 2, False)


def test_settings_go_to_a_recipe_and_come_back(bench, tmp_path):
    bench.record(counts())
    restore = bench.open("Restore", preset="fast", keep=6, exclude="1, 2", strength=1.3)
    restore.calibrations["dark"].value = bench.viewer.add_image(counts()[0] // 50)
    bench.press(restore)
    picture = bench.data("restored")
    bench.choose_file(tmp_path / "r.json")
    bench.click(restore.save_recipe_button)
    np.testing.assert_array_equal(nt.Recipe.load(tmp_path / "r.json").restore(counts()).image, picture)

    restore.preset.value, restore.calibrations["dark"].value = "paper", None
    bench.click(restore.load_recipe_button)
    bench.press(restore)
    np.testing.assert_array_equal(bench.data("restored"), picture)


def test_a_name_that_looks_like_markup_or_code_stays_text(bench):
    bench.record(name="<b>it's</b>")
    np.testing.assert_array_equal(bench.pasted(bench.open("Restore")).image, restored().image)
    assert bench.open("Deblur").status.native.textFormat() == Qt.TextFormat.PlainText


@pytest.fixture
def midway(bench, monkeypatch):
    """Restore, held in its Fuse stage until it is told to stop, and the thread that it runs on."""
    threads = []

    def endless(frames, progress, **options):
        threads.append(threading.current_thread())
        while True:
            progress("Fusing", 1, 4)
            threading.Event().wait(0.01)

    monkeypatch.setitem(FUNCTIONS, "fuse", endless)
    bench.record()
    widget = bench.open("Restore", preset="fast")
    bench.click(widget.run_button)
    bench.qtbot.waitUntil(lambda: widget.status.value == "Fusing", timeout=60_000)
    yield widget
    bench.qtbot.waitUntil(lambda: not threads[0].is_alive(), timeout=10_000)


def test_progress_shows_and_cancel_stops_the_work(bench, midway):
    assert (midway.bar.native.text(), midway.run_button.enabled) == ("25%", False)
    assert bench.press(midway, midway.cancel_button) == "Cancelled."
    assert (len(bench.layers), midway.run_button.enabled) == (1, True)


def test_removing_the_input_stops_the_work(bench, midway):
    bench.layers.clear()
    assert bench.finish(midway) == "Stopped: 'rec' was removed."
    assert not bench.layers


def test_closing_the_widget_stops_the_work(bench, midway):
    job = midway.job
    bench.viewer.window.remove_dock_widget(midway.native)
    bench.qtbot.waitUntil(job.outcome.done)
    assert len(bench.layers) == 1
