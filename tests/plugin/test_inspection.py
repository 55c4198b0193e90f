"""What the canvas shows is what its label says, and each recording keeps its own."""

import gc
import weakref
from types import SimpleNamespace

import numpy as np
import pytest
import tifffile
from qtpy.QtCore import QPoint, QPointF, Qt
from qtpy.QtGui import QWheelEvent
from qtpy.QtWidgets import QApplication, QMessageBox, QSlider
from recordings import noisy, turbulent

import napari_turbulence as nt
from napari_turbulence.io.result import per_part
from napari_turbulence.plugin.layers.caption import frame_on_show
from napari_turbulence.plugin.layers.split import ROLE, drag_divider

SMALL = turbulent()[:, :48, :56]


def states(pipeline):
    return [row.state.value for row in pipeline.rows.values()]


def test_before_and_after_show_the_same_frame_and_nothing_raw_beneath(bench):
    raw = bench.record(SMALL)
    pipeline = bench.open("Pipeline", keep=5)
    bench.press(pipeline, pipeline.rows["subsample"].run)
    bench.viewer.dims.set_point(0, 3)
    number = bench.data("kept").numbers[3]
    for role in ("prepared", "kept"):
        bench.press(pipeline, pipeline.before)
        assert [layer.name for layer in bench.layers if layer.visible] == [f"{role}: rec"]
        assert frame_on_show(bench.viewer, bench.layers[f"{role}: rec"]) == number
    assert not raw.visible


def test_options_stay_with_their_recording_until_they_are_asked_for(bench):
    bench.record(SMALL)
    restore = bench.open("Restore", roi=(4, 4, 40, 44), motion_channel=0, preset="fast")
    assert restore.motion_channel.value == 0
    bench.record(SMALL[::-1], name="second")
    assert (restore.roi.value, restore.preset.value) == ((), "auto")
    bench.click(restore.take_over_button)
    assert (restore.roi.value, restore.preset.value) == ((4, 4, 40, 44), "fast")
    assert "bold" in restore._lines.labelForField(restore.roi.native).styleSheet()
    bench.click(restore.reset_button)
    assert restore.roi.value == ()


def test_the_wheel_changes_no_option(bench):
    restore, at = bench.open("Restore"), QPointF(3, 3)
    keys = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier, Qt.ScrollPhase.NoScrollPhase
    for control in (restore.preset, restore.passes):
        QApplication.sendEvent(control.native, QWheelEvent(at, at, QPoint(), QPoint(0, -120), *keys, False))
    assert (restore.preset.value, restore.passes.value) == ("auto", 5)


def test_a_refusal_keeps_the_stages_before_it_and_a_moved_region_makes_them_stale(bench):
    bench.record(SMALL)
    box = bench.viewer.add_shapes([np.array([[4, 4], [44, 50]])], shape_type="rectangle")
    pipeline = bench.open("Pipeline", preset="fast", fusion="rpca", upscale=2)
    pipeline.region.value = box
    assert "RPCA" in bench.press(pipeline)
    assert states(pipeline) == ["done"] * 5 + ["not run"] * 2
    box.data = [box.data[0] + 2]
    assert states(pipeline)[:5] == ["stale"] * 5


@pytest.mark.parametrize("options", [{}, {"window": 8}], ids=["planes", "planes and stretches"])
def test_planes_and_stretches_go_through_every_stage(bench, options):
    frames = np.stack([SMALL, 0.5 * SMALL], axis=1)
    bench.record(frames, axis_labels=tuple("tzyx"))
    pipeline = bench.open("Pipeline", preset="fast", keep=4, **options)
    expected = nt.restore(frames, axes="TZYX", preset="fast", keep=4, **options)
    np.testing.assert_array_equal(pipeline().image, expected.image)
    assert states(pipeline) == ["done"] * 7
    for row in pipeline.rows.values():
        assert bench.press(pipeline, row.name).startswith("After")
    is_shown = np.isfinite(np.asarray(bench.data("stable"))[:, 1, 9, 9])
    assert np.flatnonzero(is_shown).tolist() == np.ravel(expected.indices[1]).tolist()


def test_notes_are_summed_up_and_their_detail_is_a_click_away(bench):
    said = [["Dropped 1 of 9 frames."], ["Dropped 6 of 9 frames.", "Odd."], []]
    assert per_part("plane", said) == ("2 of 3 planes: Dropped 1 to 6 of 9 frames.", "Plane 1: Odd.")
    frames = np.stack([SMALL, SMALL], axis=1)
    frames[3, 1] = 0
    bench.record(frames, axis_labels=tuple("tzyx"))
    bench.click((prepare := bench.run("Prepare")).details_button)
    (box,) = prepare.native.findChildren(QMessageBox)
    assert "plane 1: Dropped 1 of 16 frames" in box.detailedText()
    box.close()


@pytest.mark.filterwarnings("ignore::napari_turbulence.TurbulenceWarning")
def test_a_warning_stays_as_long_as_its_result(bench):
    bench.record(noisy(np.zeros((12, 48, 48))))
    restore = bench.run("Restore")
    assert "share no scene" in bench.press(restore)


def test_neither_one_frame_nor_a_stabilized_video_is_taken_unasked(bench):
    layer = bench.record(SMALL)
    bench.record(SMALL[:1], name="one")
    restore = bench.open("Restore")
    bench.open("Stabilize video")(layer, model="shift")
    assert restore.source.value is layer


def test_a_deleted_recording_is_let_go(bench, qapp):
    held = weakref.ref(bench.record(SMALL.copy()).data)
    bench.run("Restore", preset="fast")
    bench.layers.clear()
    bench.qtbot.waitUntil(lambda: gc.collect() >= 0 and held() is None)


def test_a_tiff_that_napari_opened_has_its_files_axes(bench, tmp_path):
    tifffile.imwrite(path := tmp_path / "a.tif", np.stack([SMALL, SMALL], 1), imagej=True, metadata={"axes": "TCYX"})
    bench.viewer.open(path, plugin="napari")
    assert bench.open("Restore")(preset="fast").axes == "CYX"


def test_the_split_view_follows_its_divider_and_the_sliders(bench):
    bench.record(SMALL)
    bench.click((restore := bench.run("Restore", preset="fast")).split_button)
    layer = bench.layers[f"{ROLE}: rec"]
    dragging = drag_divider(layer, event := SimpleNamespace(type="mouse_press", position=(0, 9, 28)))
    next(dragging)
    event.type, event.position = "mouse_move", (0, 9, 10)
    next(dragging)
    event.type = "mouse_release"
    assert next(dragging, "over") == "over"
    restore.sharpen_medium.value = 1
    shown, expected = np.asarray(layer.data), nt.restore(SMALL, preset="fast", sharpen_medium=1).image
    np.testing.assert_array_equal(shown[:, 11:], expected[:, 11:])
    np.testing.assert_array_equal(bench.data("restored"), expected)
    assert not np.allclose(shown[:, :10], expected[:, :10])


VOLUMES = np.stack([SMALL[:8], SMALL[:8, ::-1]], axis=1)


@pytest.mark.parametrize(("frames", "options"), [(nt.read(VOLUMES, axes="TZYX"), {}), (SMALL, {"window": 8})])
def test_planes_and_stretches_are_split_and_inspected(bench, frames, options):
    bench.record(frames)
    bench.click((pipeline := bench.run("Pipeline", preset="fast", **options)).split_button)
    pipeline.sharpen_medium.value = 1
    np.testing.assert_array_equal(np.asarray(bench.data(ROLE))[..., 30:], bench.data("restored")[..., 30:])
    bench.press(pipeline, pipeline.rows["internal"].name)
    bench.click(pipeline.split_button)
    np.testing.assert_array_equal(np.asarray(bench.data(ROLE))[..., 30:], np.asarray(bench.data("stable"))[..., 30:])

    bench.press(pipeline, pipeline.rows["fuse"].name)
    (inspect := bench.open("Inspect")).measure.value = "frames per pixel"
    assert inspect.picture.value.name == "low-rank: rec"
    bench.press(inspect)
    np.testing.assert_array_equal(bench.data("coverage"), bench.layers["restored: rec"].metadata["coverage"])
    inspect.measure.value = "distortion maps"
    bench.press(inspect)
    squares = [np.mean([maps.rms**2 for maps in plane], axis=0) for plane in bench.pasted(inspect)]
    np.testing.assert_allclose(bench.data("RMS shift") ** 2, np.squeeze(squares), rtol=1e-4)


def test_resolution_is_that_of_the_plane_on_show(bench):
    bench.record(volumes := nt.read(VOLUMES, axes="TZYX"))
    bench.viewer.dims.set_current_step(1, 1)
    assert "in plane 1" in bench.press(inspect := bench.open("Inspect"))
    assert bench.pasted(inspect).period == nt.resolution(VOLUMES[:, 1]).period
    with pytest.raises(nt.InputError, match="from 0 to 1"):
        nt.resolution(volumes)


def test_a_key_moves_a_slider_by_a_step_that_shows(bench):
    bench.record(SMALL)
    strength = bench.open("Restore").strength
    bench.qtbot.keyClick(strength.native.findChild(QSlider), Qt.Key.Key_Right)
    assert strength.value == pytest.approx(1.05, abs=1e-3)


def test_dragging_the_cut_sets_how_many_frames_are_kept(bench):
    bench.record(SMALL)
    pipeline = bench.open("Pipeline")
    bench.press(pipeline, pipeline.rows["subsample"].run)
    (cut := pipeline.quality.cut).setValue(6.4)
    cut.sigPositionChangeFinished.emit(cut)
    assert (pipeline.keep.value, states(pipeline)[1]) == (6, "stale")
