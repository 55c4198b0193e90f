import numpy as np
import pytest
from driving import small_recording, small_volumes
from recordings import turbulent

import napari_turbulence as nt
from napari_turbulence.plugin.layers.frame_numbers import current_frame_number
from napari_turbulence.plugin.layers.split_view import SPLIT_ROLE
from napari_turbulence.workflows.stage_table import STAGES, Stage


def stage_states(pipeline):
    return [row.state.value for row in pipeline.rows.values()]


def visible_roles(bench):
    return [layer.name.partition(":")[0] for layer in bench.layers if layer.visible]


def test_rows_show_which_stages_are_done_stale_or_not_run(bench):
    bench.add_recording()
    pipeline = bench.open("Pipeline")
    assert stage_states(pipeline) == ["not run"] * 7
    bench.press(pipeline, pipeline.rows["internal"].run_button)
    assert stage_states(pipeline) == ["done"] * 3 + ["not run"] * 4
    subsample = bench.open("Subsample", keep=5)
    assert (stage_states(pipeline)[:3], pipeline.keep.value) == (["done", "stale", "stale"], 5)
    subsample.keep.value = None
    assert stage_states(pipeline)[:3] == ["done"] * 3
    pipeline(keep=5)
    assert (stage_states(pipeline), pipeline.rows["subsample"].summary.value) == (["done"] * 7, "5 of 16 frames")
    assert bench.layers[-1].metadata["turbulence"] == nt.restore(turbulent(), keep=5).record


def test_selected_stage_shows_only_its_layers_and_options_and_before_toggles(bench):
    bench.add_recording()
    pipeline = bench.run("Pipeline")
    bench.press(pipeline, pipeline.rows["subsample"].select_button)
    assert visible_roles(bench) == ["kept"]
    shown = [name for name, control in pipeline.form.controls.items() if control.native.isVisible()]
    assert shown == ["selection", "keep", "most_frames", "include", "exclude"]
    bench.press(pipeline, pipeline.before_button)
    assert visible_roles(bench) == ["prepared"]
    bench.press(pipeline, pipeline.before_button)
    assert visible_roles(bench) == ["kept"]


def test_before_and_after_show_the_same_frame_and_hide_the_raw_layer(bench):
    raw = bench.add_recording(small_recording())
    pipeline = bench.open("Pipeline", keep=5)
    bench.press(pipeline, pipeline.rows["subsample"].run_button)
    bench.viewer.dims.set_point(0, 3)
    number = bench.data("kept").numbers[3]
    for role in ("prepared", "kept"):
        bench.press(pipeline, pipeline.before_button)
        assert [layer.name for layer in bench.layers if layer.visible] == [f"{role}: rec"]
        assert current_frame_number(bench.viewer, bench.layers[f"{role}: rec"]) == number
    assert not raw.visible


def test_error_keeps_earlier_stages_and_moving_the_region_makes_them_stale(bench, monkeypatch):
    def fail(*args, **kwargs):
        raise nt.InputError("the disk is gone")

    monkeypatch.setitem(STAGES, "fuse", Stage("fuse", fail))
    bench.add_recording(small_recording())
    box = bench.viewer.add_shapes([np.array([[4, 4], [44, 50]])], shape_type="rectangle")
    pipeline = bench.open("Pipeline", preset="fast")
    pipeline.region.value = box
    assert "the disk is gone" in bench.press(pipeline)
    assert stage_states(pipeline) == ["done"] * 5 + ["not run"] * 2
    box.data = [box.data[0] + 2]
    assert stage_states(pipeline)[:5] == ["stale"] * 5


@pytest.mark.parametrize("options", [{}, {"window": 8}], ids=["planes", "planes and time windows"])
def test_planes_and_time_windows_pass_through_every_stage(bench, options):
    frames = np.stack([small_recording(), 0.5 * small_recording()], axis=1)
    bench.add_recording(frames, axis_labels=tuple("tzyx"))
    pipeline = bench.open("Pipeline", preset="fast", keep=4, **options)
    expected = nt.restore(frames, axes="TZYX", preset="fast", keep=4, **options)
    np.testing.assert_array_equal(pipeline().image, expected.image)
    assert stage_states(pipeline) == ["done"] * 7
    for row in pipeline.rows.values():
        assert bench.press(pipeline, row.select_button).startswith("After")
    is_shown = np.isfinite(np.asarray(bench.data("stable"))[:, 1, 9, 9])
    assert np.flatnonzero(is_shown).tolist() == np.ravel(expected.indices[1]).tolist()


@pytest.mark.parametrize(
    ("frames", "options"), [(nt.read(small_volumes(), axes="TZYX"), {}), (small_recording(), {"window": 8})]
)
def test_planes_and_time_windows_work_with_split_view_and_inspect(bench, frames, options):
    bench.add_recording(frames)
    pipeline = bench.run("Pipeline", preset="fast", **options)
    bench.click(pipeline.split_button)
    pipeline.sharpen_medium.value = 1
    np.testing.assert_array_equal(np.asarray(bench.data(SPLIT_ROLE))[..., 30:], bench.data("restored")[..., 30:])
    bench.press(pipeline, pipeline.rows["internal"].select_button)
    bench.click(pipeline.split_button)
    np.testing.assert_array_equal(
        np.asarray(bench.data(SPLIT_ROLE))[..., 30:], np.asarray(bench.data("stable"))[..., 30:]
    )

    bench.press(pipeline, pipeline.rows["fuse"].select_button)
    inspect = bench.open("Inspect")
    inspect.measure.value = "frames per pixel"
    assert inspect.image.value.name == "low-rank: rec"
    bench.press(inspect)
    np.testing.assert_array_equal(bench.data("coverage"), bench.layers["restored: rec"].metadata["coverage"])
    inspect.measure.value = "distortion maps"
    bench.press(inspect)
    squares = [np.mean([maps.rms**2 for maps in plane], axis=0) for plane in bench.run_copied_code(inspect)]
    np.testing.assert_allclose(bench.data("RMS shift") ** 2, np.squeeze(squares), rtol=1e-4)


def test_dragging_the_cutoff_sets_the_number_of_kept_frames(bench):
    bench.add_recording(small_recording())
    pipeline = bench.open("Pipeline")
    bench.press(pipeline, pipeline.rows["subsample"].run_button)
    cut = pipeline.quality.cutoff_line
    cut.setValue(6.4)
    cut.sigPositionChangeFinished.emit(cut)
    assert (pipeline.keep.value, stage_states(pipeline)[1]) == (6, "stale")


def test_selecting_subsample_scrolls_the_quality_graph_into_view(bench):
    bench.add_recording(small_recording())
    pipeline = bench.run("Pipeline", preset="fast")
    bench.press(pipeline, pipeline.rows["subsample"].select_button)
    plots = pipeline.quality.native
    # The stage that the graph belongs to stays in view with it.
    parts = plots, pipeline.rows["subsample"].select_button.native
    bench.qtbot.waitUntil(lambda: all(part.visibleRegion().boundingRect().height() == part.height() for part in parts))
