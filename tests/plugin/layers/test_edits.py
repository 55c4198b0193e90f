"""A stage computes from what the layers before it hold."""

import numpy as np
import pytest
import tifffile
from driving import small_recording, small_volumes

import napari_turbulence as nt
from napari_turbulence.io.formats.tiff_tags import read_tiff_record
from napari_turbulence.workflows.run import DONE, STALE


def states(widget):
    run = widget.recording.run
    return {stage: run.state(stage) for stage in run.steps}


@pytest.mark.parametrize("in_place", [False, True])
def test_masked_stack_is_deblurred_as_it_is_and_the_record_says_so(bench, in_place):
    bench.add_recording(small_recording())
    fuse = bench.run("Fuse")
    untouched = fuse.result.low_rank.copy()
    deblur = bench.run("Deblur")
    layer = bench.layers["low-rank: rec"]
    if in_place:
        layer.data[:, 28:] = 0
        layer.visible = True
    else:
        layer.data = np.where(np.arange(56) < 28, layer.data, 0)
    assert states(deblur) == {"fuse": DONE, "deblur": STALE}

    assert "'low-rank: rec' was edited" in bench.press(deblur)
    restored = bench.layers["restored: rec"]
    np.testing.assert_array_equal(restored.data, nt.deblur(np.array(layer.data)).image)
    np.testing.assert_array_equal(restored.data, nt.deblur(layer).image)
    np.testing.assert_array_equal(restored.data, bench.run_copied_code(deblur).image)
    assert any("'low-rank: rec' was edited" in note for note in restored.metadata["turbulence"]["notes"])
    np.testing.assert_array_equal(fuse.result.low_rank, untouched)


def test_one_value_changed_in_place_in_a_large_recording_counts(bench):
    frames = np.tile(small_recording(), (1, 3, 3)).astype(np.float32)
    layer = bench.add_recording(frames)
    fuse = bench.run("Fuse", fusion="mean")
    before = bench.data("low-rank").copy()
    layer.data[0, 0, 1] += 16
    bench.press(fuse)
    assert (bench.data("low-rank") - before)[0, :3].tolist() == pytest.approx([0, 1, 0], abs=1e-3)


@pytest.mark.parametrize("role", ["prepared", "kept"])
def test_edited_frames_reach_the_image_and_keep_their_numbers(bench, role):
    frames = small_recording().copy()
    frames[2] = 0
    bench.add_recording(frames)
    pipeline = bench.run("Pipeline")
    original = pipeline.result
    pipeline.select("prepare" if role == "prepared" else "subsample")
    bench.wait(pipeline)
    layer = bench.layers[f"{role}: rec"]
    layer.data = np.asarray(layer.data) + 100
    bench.press(pipeline)
    assert np.nanmean(pipeline.result.image - original.image) == pytest.approx(100, abs=0.1)
    assert 2 not in pipeline.result.indices
    assert set(pipeline.result.indices) <= set(layer.metadata["frames"])


def test_frames_can_be_removed_from_a_layer(bench):
    bench.add_recording(small_recording())
    bench.run("Register")
    layer = bench.layers["registered: rec"]
    layer.data = np.asarray(layer.data)[:3]
    fuse = bench.run("Fuse", fusion="mean")
    np.testing.assert_allclose(bench.data("low-rank"), layer.data.mean(axis=0), rtol=1e-5)
    np.testing.assert_array_equal(bench.run_copied_code(fuse).low_rank, bench.data("low-rank"))


def test_edit_of_one_plane_changes_that_plane_alone(bench):
    bench.add_recording(small_volumes(), axis_labels=tuple("tzyx"))
    bench.run("Register")
    layer = bench.layers["registered: rec"]
    frames = np.asarray(layer.data) + np.float32([0, 50])[:, None, None]
    layer.data = frames
    bench.run("Fuse", fusion="mean")
    np.testing.assert_allclose(np.asarray(bench.data("low-rank")), frames.mean(axis=0), rtol=1e-5)


def test_edit_of_one_channel_layer_changes_that_channel_alone(bench):
    red, green = (bench.add_recording(small_recording() * gain, name) for gain, name in ((1, "red"), (0.5, "green")))
    bench.layers.selection = {red, green}
    pipeline = bench.open("Pipeline", deconvolution="none")
    pipeline.run_up_to("fuse")
    bench.wait(pipeline)
    bench.layers["low-rank: green"].data += 7
    bench.press(pipeline)
    for name in ("red", "green"):
        np.testing.assert_array_equal(bench.data("restored", name), bench.data("low-rank", name))


def test_edit_that_cannot_be_used_is_refused_and_never_overwritten(bench):
    bench.add_recording(small_recording())
    fuse, deblur = bench.run("Fuse"), bench.open("Deblur")
    layer = bench.layers["low-rank: rec"]
    layer.data = layer.data[:30]
    assert "edited to the shape (30, 56)" in bench.press(deblur)
    fuse.selectivity.value = 2
    assert "is out of date" in bench.press(deblur)
    bench.press(fuse)
    assert (layer.name, layer.data.shape) == ("low-rank: rec (edited)", (30, 56))
    assert "edited" not in bench.press(deblur)


def test_showing_a_stage_again_keeps_its_edit_and_restore_ignores_it(bench):
    bench.add_recording(small_recording())
    pipeline = bench.run("Pipeline")
    expected = pipeline.result.image
    for _ in range(2):
        pipeline.select("fuse")
        bench.wait(pipeline)
        bench.layers["low-rank: rec"].data += 1
    assert np.mean(bench.data("low-rank")) - np.mean(expected) == pytest.approx(2, abs=1e-3)
    restore = bench.run("Restore")
    np.testing.assert_array_equal(restore.result.image, expected)
    assert not any("edited" in note for note in restore.result.notes)


def test_removing_an_edited_layer_discards_the_edit(bench):
    bench.add_recording(small_recording())
    bench.run("Fuse")
    deblur = bench.run("Deblur")
    bench.layers["low-rank: rec"].data += 1
    assert states(deblur)["deblur"] == STALE
    bench.layers.remove("low-rank: rec")
    assert deblur.recording.run.settings.edits == ()


def rolled_frames():
    """Return one image at known whole-pixel shifts, and the shifts."""
    shifts = np.array([(0, 0), (2, -1), (-3, 2), (1, 3), (-2, -2), (3, 1)])
    return np.array([np.roll(small_recording()[0], shift, (0, 1)) for shift in shifts]), shifts


def test_zeroed_vectors_undo_a_stage(bench):
    frames, _ = rolled_frames()
    bench.add_recording(frames)
    bench.run("Register")
    fuse = bench.run("Fuse", fusion="mean")
    assert np.abs(bench.data("low-rank") - frames.mean(axis=0)).max() > 0.05
    motion = bench.layers["registered motion: rec"]
    motion.data = motion.data * np.array([1, 0])[:, None]
    assert states(fuse)["fuse"] == STALE
    assert "'registered motion: rec' was edited" in bench.press(fuse)
    np.testing.assert_allclose(bench.data("low-rank"), frames.mean(axis=0), atol=1e-5)
    np.testing.assert_array_equal(bench.run_copied_code(fuse).low_rank, bench.data("low-rank"))


def test_vectors_of_one_plane_can_be_edited(bench):
    frames, _ = rolled_frames()
    bench.add_recording(np.stack([frames, frames], axis=1), axis_labels=tuple("tzyx"))
    bench.run("Register")
    bench.run("Fuse", fusion="mean")
    before = np.asarray(bench.data("low-rank"))
    motion = bench.layers["registered motion: rec"]
    motion.data[motion.data[:, 0, 1] == 1, 1] = 0
    bench.run("Fuse")
    after = np.asarray(bench.data("low-rank"))
    np.testing.assert_allclose(after[1], frames.mean(axis=0), atol=1e-5)
    assert np.abs(after[0] - before[0]).mean() < 0.1 * np.abs(after[1] - before[1]).mean()


@pytest.mark.parametrize(("name", "role"), [("Fuse", "low-rank"), ("Internal stabilization", "stable")])
def test_another_tools_vectors_move_the_frames_in_world_coordinates(bench, name, role):
    frames, shifts = rolled_frames()
    bench.add_recording(frames, scale=(1, 0.5, 0.5), translate=(0, 100, 200))
    corners = [(100 + y, 200 + x) for y in (0, 23) for x in (0, 27)]
    arrows = [[(t, *corner), (0, *(0.5 * shift))] for t, shift in enumerate(shifts) for corner in corners]
    widget = bench.open(name)
    widget.motion.value = bench.viewer.add_vectors(np.array(arrows), name="flow")
    assert "Warning" not in bench.press(widget)
    made = np.asarray(bench.data(role))
    assert np.abs(made - frames[0])[..., 4:-4, 4:-4].max() < 0.01
    result = bench.run_copied_code(widget)
    np.testing.assert_array_equal(result.low_rank if name == "Fuse" else np.asarray(result.frames), made)

    widget.motion.value.data = np.array(arrows) * np.array([1, 0])[:, None]
    assert STALE in states(widget).values()


def test_saved_record_says_that_the_restored_image_was_edited(bench, tmp_path):
    bench.add_recording(small_recording())
    restore = bench.run("Restore", preset="fast")
    bench.layers["restored: rec"].data[:5] = 0
    bench.choose_file(tmp_path / "a.tif")
    bench.press(restore, restore.save_button)
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "a.tif"), bench.data("restored"))
    assert "was edited after its restoration" in read_tiff_record(tmp_path / "a.tif")


def test_prepared_frames_are_not_corrected_again_after_an_edit(bench):
    bench.add_recording(small_recording()[:6])
    bench.run("Prepare", drop_bad=False)
    layer = bench.layers["prepared: rec"]
    with pytest.raises(TypeError, match=r"np\.array\(layer\.data\)"):
        layer.data[0] = 0
    layer.data = np.array(layer.data)
    layer.data[:3] *= 1.3
    layer.data[:, 20, 20] = 5
    bench.run("Subsample", keep=6)
    np.testing.assert_array_equal(np.asarray(bench.data("kept")), layer.data)


def test_papers_reference_is_not_used_for_frames_in_other_units(bench):
    bench.add_recording(small_recording()[:8])
    bench.run("Subsample", selection="energy")
    bench.run("Absorbing stabilization")
    layer = bench.layers["absorbed: rec"]
    layer.data = 2 * np.asarray(layer.data)
    bench.run("Register")
    np.testing.assert_array_equal(np.asarray(bench.data("registered")), np.asarray(nt.register(layer.data).frames))


def test_stack_of_one_plane_can_be_edited_in_place(bench):
    bench.add_recording(small_volumes(), axis_labels=tuple("tzyx"))
    restore = bench.open("Restore", deconvolution="none")
    original = restore(keep_layers=True).image
    bench.layers["low-rank: rec"].data[0][:20] = 0
    np.testing.assert_array_equal(bench.open("Pipeline")().image, bench.data("low-rank"))
    np.testing.assert_array_equal(restore().image, original)


def test_renamed_stack_keeps_its_detail_layer(bench):
    bench.add_recording(small_recording()[:6])
    bench.run("Fuse", fusion="rpca")
    layer = bench.layers["low-rank: rec"]
    layer.name = "mine"
    result = bench.open("Deblur")(picture=layer)
    np.testing.assert_array_equal(result.image, nt.deblur(layer).image)
    assert not np.array_equal(result.image, nt.deblur(layer, beta=0).image)


def test_motion_moves_the_chosen_layer_whatever_has_run_before(bench):
    frames, shifts = rolled_frames()
    recording = bench.add_recording(frames)
    expected = bench.open("Restore")().image
    bench.run("Subsample")
    arrows = np.array([[(t, 20, 20), (0, *shift)] for t, shift in enumerate(shifts)], float)
    motion, fuse = bench.viewer.add_vectors(arrows), bench.open("Fuse")
    with pytest.raises(nt.InputError, match="Other stages come between 'kept: rec'"):
        fuse(frames=bench.layers["kept: rec"], motion=motion)
    np.testing.assert_array_equal(fuse(frames=recording).low_rank, nt.fuse(recording, motion=motion).low_rank)
    np.testing.assert_array_equal(bench.open("Pipeline")().image, expected)
    assert fuse.motion.value is None


def test_status_names_the_stages_between_the_chosen_layer_and_the_widget(bench):
    bench.add_recording(small_recording())
    bench.run("Subsample")
    assert "Its input came through Internal, Absorbing, Register." in bench.press(bench.open("Fuse"))
