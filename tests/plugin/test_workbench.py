"""One run behind every widget, and layers that behave as napari's own do."""

import numpy as np
import pytest
import tifffile
from driving import PLUGIN, STAGES
from napari.layers._layer_actions import _convert_to_labels, _duplicate_layer, _project
from recordings import restored, scene, turbulent

import napari_turbulence as nt
from napari_turbulence.plugin.forms.wording import in_viewer_words
from napari_turbulence.plugin.layers.caption import text_overlay


def states(pipeline):
    return [row.state.value for row in pipeline.rows.values()]


def visible(bench):
    return [layer.name.partition(":")[0] for layer in bench.layers if layer.visible]


def test_the_pipeline_shows_what_is_done_stale_and_not_run(bench):
    bench.record()
    pipeline = bench.open("Pipeline")
    assert states(pipeline) == ["not run"] * 7
    bench.press(pipeline, pipeline.rows["internal"].run)
    assert states(pipeline) == ["done"] * 3 + ["not run"] * 4
    subsample = bench.open("Subsample", keep=5)
    assert (states(pipeline)[:3], pipeline.keep.value) == (["done", "stale", "stale"], 5)
    subsample.keep.value = None
    assert states(pipeline)[:3] == ["done"] * 3
    pipeline(keep=5)
    assert (states(pipeline), pipeline.rows["subsample"].figure.value) == (["done"] * 7, "5 of 16 frames")
    assert bench.layers[-1].metadata["turbulence"] == nt.restore(turbulent(), keep=5).record


def test_selecting_a_row_shows_its_layers_and_options_alone_and_flips_to_before(bench):
    bench.record()
    pipeline = bench.run("Pipeline")
    bench.press(pipeline, pipeline.rows["subsample"].name)
    assert visible(bench) == ["kept"]
    shown = [name for name, control in pipeline.form.controls.items() if control.native.isVisible()]
    assert shown == ["selection", "keep", "most_frames", "include", "exclude"]
    bench.press(pipeline, pipeline.before)
    assert visible(bench) == ["prepared"]
    bench.press(pipeline, pipeline.before)
    assert visible(bench) == ["kept"]


def test_a_later_stage_first_runs_what_is_stale_and_its_layers_follow(bench):
    bench.record()
    for name in STAGES[:3]:
        bench.run(name)
    bench.run("Subsample", keep=4)
    bench.run("Deblur")
    expected = nt.restore(turbulent(), keep=4)
    np.testing.assert_array_equal(bench.data("restored"), expected.image)
    assert (bench.layers[-1].metadata["turbulence"], len(bench.data("stable"))) == (expected.record, 4)


def test_a_recording_that_was_edited_makes_everything_stale(bench):
    layer = bench.record(turbulent().copy())
    restore = bench.run("Restore", preset="fast")
    layer.data[:] = layer.data[:, ::-1]
    np.testing.assert_array_equal(restore().image, nt.restore(layer.data, preset="fast").image)


def test_a_users_layer_enters_at_any_stage_and_the_record_says_so(bench):
    bench.record()
    fused = bench.open("Fuse")()
    np.testing.assert_array_equal(fused.low_rank, nt.fuse(turbulent()).low_rank)
    bench.run("Deblur")
    assert bench.layers[-1].metadata["turbulence"]["notes"] == [
        "Made by fuse, deblur alone, whereas a recipe runs every stage."
    ]


def test_a_widget_is_scripted_as_magicguis_are(bench):
    layer, heard = bench.record(), []
    subsample = bench.open("Subsample")
    subsample.called.connect(heard.append)
    chosen = subsample(layer, keep=5, exclude=(1, 2))
    np.testing.assert_array_equal(chosen.indices, nt.subsample(turbulent(), keep=5, exclude=(1, 2)).indices)
    assert (heard, subsample.exclude.value, subsample.asdict()["frames"]) == ([chosen], (1, 2), layer)
    for wrong, words in (({"kept": 3}, "did you mean 'keep'"), ({"rho": 99}, "rho must be")):
        with pytest.raises(nt.InputError, match=words):
            subsample(**wrong)
    subsample.keep.native.setText("five")
    assert "keep must be a whole number" in bench.press(subsample)
    assert len(bench.open("Simulate")(picture=layer, count=3).frames) == 3


def test_what_the_user_chose_renamed_and_set_stays(bench):
    first = bench.record()
    bench.record(turbulent()[::-1], name="second")
    restore = bench.open("Restore", preset="fast")
    restore.source.value = first
    bench.record(turbulent()[:, ::-1], name="third")
    restore()
    result = bench.layers["restored: rec"]
    result.colormap, result.gamma, result.contrast_limits = "magma", 0.5, (0.2, 0.6)
    restore(keep=4, upscale=2)
    assert (result.colormap.name, result.gamma, result.contrast_limits) == ("magma", 0.5, [0.2, 0.6])
    np.testing.assert_allclose(result._extent_world_augmented, first._extent_world_augmented[:, 1:])
    result.name, kept = "mine", result.data
    restore(upscale=1)
    assert (result.data is kept, bench.data("restored").shape) == (True, (80, 96))


def test_kept_frames_show_their_numbers_in_the_recording(bench):
    bench.record()
    numbers = bench.open("Subsample")(keep=4).indices
    bench.viewer.dims.set_point(0, 2)
    assert text_overlay(bench.viewer).text == f"frame {numbers[2]} of the recording"
    bench.layers["kept: rec"].visible = False
    assert not text_overlay(bench.viewer).visible


@pytest.mark.parametrize("order", ["tcz", "czt", "ztc"])
def test_results_sit_on_their_sources_sliders(bench, order):
    planes = turbulent()[:6, None, None, :32, :40] * np.arange(1, 7, dtype="f4").reshape(3, 2, 1, 1)
    bench.record(planes.transpose(*map("tzc".index, order), 3, 4), axis_labels=(*order, "y", "x"))
    result = bench.open("Restore")(preset="fast")
    for z, c in np.ndindex(3, 2):
        point = (*({"t": 4, "z": z, "c": c}[letter] for letter in order), 9, 9)
        bench.viewer.dims.point = point
        assert bench.layers[-1].get_value(point, world=True) == result.image[z, c, 9, 9]


def test_a_series_lies_along_the_recordings_time(bench):
    bench.record(scale=(0.5, 1, 1))
    assert bench.open("Restore")(preset="fast", window=8).image.shape == (2, 80, 96)
    np.testing.assert_array_equal(bench.layers[-1].extent.world[:, 0], [1.75, 5.75])


def test_selected_channels_restore_together_and_blend(bench, tmp_path):
    both = np.stack([turbulent(), 1 - turbulent() / 2], axis=1)
    sources = bench.record(both, name=["a", "b"], channel_axis=1)
    restore = bench.open("Restore", preset="fast")
    bench.layers.selection = set(sources)
    restore()
    expected = nt.restore(both, axes="TCYX", preset="fast").image
    for source, picture in zip(sources, expected, strict=True):
        layer = bench.layers[f"restored: {source.name}"]
        np.testing.assert_array_equal(layer.data, picture)
        assert (layer.visible, layer.blending, layer.colormap, source.visible) == (
            True,
            "additive",
            source.colormap,
            False,
        )
    np.testing.assert_array_equal(bench.pasted(restore).image, expected)
    bench.choose_file(tmp_path / "a.tif")
    bench.press(restore, restore.save_button)
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "a.tif"), expected)


@pytest.mark.filterwarnings("ignore:projection mode")
def test_our_layers_convert_duplicate_and_project_and_none_of_those_is_taken_for_the_stack(bench):
    recording = bench.record(turbulent() * 9)
    internal = bench.run("Internal stabilization")
    stable = bench.layers["stable: rec"]
    for action in (_project, _duplicate_layer, _convert_to_labels):
        bench.layers.selection.active = stable
        action(bench.layers)
    np.testing.assert_array_equal(bench.layers["stable: rec max-proj"].data, np.max(stable.data, axis=0))
    labels = next(layer for layer in bench.layers if hasattr(layer, "paint"))
    labels.paint((0, 20, 20), 77)
    assert (labels.data[0, 20, 20], internal.source.value, bench.open("Restore").source.value) == (
        77,
        recording,
        recording,
    )


def test_saving_all_layers_keeps_records_and_motion_and_other_layers_keep_their_type(bench, tmp_path):
    bench.viewer.add_image((scene() * 255).astype(np.uint8), name="mine").save(
        str(tmp_path / "mine.tif"), plugin=PLUGIN
    )
    assert tifffile.imread(tmp_path / "mine.tif").dtype == np.uint8
    bench.viewer.add_points([[1, 2]], name="marks")
    bench.record()
    bench.open("Restore")(keep_layers=True)
    assert len(bench.layers.save(str(tmp_path / "all"), plugin=PLUGIN)) == len(bench.layers)
    np.testing.assert_array_equal(
        nt.Recipe.load(tmp_path / "all/restored_rec.tif").restore(turbulent()).image, restored().image
    )
    saved = nt.read_fields(tmp_path / "all/stable_motion_rec.npz")
    np.testing.assert_array_equal(saved, bench.layers["stable motion: rec"].metadata["fields"])


def test_messages_name_controls_and_leave_names_alone():
    said = "a--roi.tif: name them with --axes (or the axes option); pass --byte-order big"
    assert in_viewer_words(said) == "a--roi.tif: name them with 'axes'; set 'byte order' big"
