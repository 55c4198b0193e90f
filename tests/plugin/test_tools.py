"""Inspect, Apply deformation, Stabilize video, Simulate and Batch."""

import numpy as np
import pytest
import tifffile
from recordings import restored, scene, turbulent

import napari_turbulence as nt
from napari_turbulence.plugin.widgets.inspection import COVERAGE, CURVE, MOTION, RESOLUTION

LABELS = (turbulent() * 6).astype(np.uint8)


def test_inspect_scores_against_a_truth_and_maps_coverage(bench):
    bench.viewer.add_image(scene(), name="truth")
    bench.record()
    bench.run("Restore")
    inspect = bench.run("Inspect")
    expected = nt.compare(restored().image, scene(), align=True)
    assert inspect.status.value == f"PSNR {expected.psnr:.2f} dB, SSIM {expected.ssim:.3f}."
    np.testing.assert_array_equal(bench.data("error"), expected.error)
    inspect.measure.value = COVERAGE
    bench.press(inspect)
    np.testing.assert_array_equal(bench.data("coverage"), restored().coverage)
    np.testing.assert_array_equal(bench.pasted(inspect), restored().coverage)


def test_inspect_gives_the_resolution_in_the_layers_units_with_the_results_settings(bench):
    bench.record(scale=(1, 0.5, 0.5), units=("s", "um", "um"))
    bench.run("Restore", preset="fast")
    inspect = bench.run("Inspect")
    expected = nt.resolution(turbulent(), pixel_size=0.5, preset="fast")
    assert inspect.measure.value == RESOLUTION
    assert inspect.status.value.startswith(f"Resolution {expected.period:.3g} micrometer")
    assert inspect.status.value.endswith(expected.limits)
    np.testing.assert_array_equal(inspect.plots.items[CURVE].items[0].getData()[1], expected.correlation)


def test_inspect_maps_a_stages_motion(bench):
    bench.record()
    bench.run("Internal stabilization")
    inspect = bench.open("Inspect")
    inspect.measure.value = MOTION
    bench.press(inspect)
    maps = nt.distortion_maps(nt.stabilize_internal(turbulent()).fields)
    for role, values in {"RMS shift": maps.rms, "Beltrami": maps.beltrami, "folds": maps.folds}.items():
        np.testing.assert_array_equal(bench.data(role), values)


def test_another_channel_follows_the_recording_through_all_the_stages(bench):
    bench.record()
    bench.run("Prepare", equalize=False)
    for name in ("Subsample", "Internal stabilization", "Register"):
        bench.run(name)
    bench.record(2 * turbulent(), name="other")
    deform = bench.run("Apply deformation")
    np.testing.assert_allclose(bench.data("warped", "other"), 2 * np.asarray(bench.data("registered")), atol=1e-5)
    np.testing.assert_array_equal(bench.pasted(deform), bench.data("warped", "other"))


def test_saved_fields_open_again_and_warp_labels(bench, tmp_path):
    bench.record()
    bench.run("Internal stabilization")
    bench.viewer.add_labels(LABELS, name="cells")
    deform = bench.open("Apply deformation")
    bench.choose_file(tmp_path / "f.npz")
    bench.press(deform, deform.save_button)
    bench.layers.remove("stable motion: rec")
    assert bench.press(deform, deform.open_button) == "Opened 16 fields."
    bench.press(deform)
    expected = nt.warp(LABELS, nt.stabilize_internal(turbulent()).fields, labels=True)
    assert type(bench.layers[-1]).__name__ == "Labels"
    np.testing.assert_array_equal(bench.data("warped", "cells"), expected, strict=True)


@pytest.mark.parametrize("scale", [1, 2])
def test_another_tools_vectors_are_interpolated_in_world_coordinates(bench, scale):
    bench.record(scene())
    corners = [[[y, x], [2, -4]] for y in (0, 79) for x in (0, 95)]
    bench.viewer.add_vectors(np.divide(corners, scale), scale=(scale, scale))
    deform = bench.run("Apply deformation")
    np.testing.assert_allclose(bench.data("warped")[:-2, 4:], scene()[2:, :-4], atol=1e-5)
    np.testing.assert_array_equal(bench.pasted(deform)[0], bench.data("warped"))


def test_a_video_is_stabilized_lazily_and_saved(bench, tmp_path):
    bench.record()
    video = bench.run("Stabilize video")
    assert bench.layers[-1].name == "stabilized: rec"
    assert not isinstance(bench.layers[-1].data, np.ndarray)
    bench.choose_file(tmp_path / "a.tif")
    bench.press(video, video.save_button)
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "a.tif"), nt.stabilize_video(turbulent()).frames)


@pytest.mark.parametrize("model", ["patches", "kolmogorov"])
def test_simulate_makes_the_functions_frames_and_restore_picks_them(bench, model):
    bench.record(scene())
    restore = bench.open("Restore")
    bench.run("Simulate", model=model, count=4)
    np.testing.assert_array_equal(bench.data("simulated"), nt.simulate(scene(), model=model, count=4).frames)
    assert restore.source.value.name == "simulated: rec"


def test_simulate_takes_the_slice_on_show(bench):
    bench.record()
    bench.viewer.dims.set_point(0, 5)
    simulate = bench.open("Simulate", count=2)
    np.testing.assert_array_equal(bench.pasted(simulate).frames, nt.simulate(turbulent()[5], count=2).frames)


def test_batch_replays_a_recipe_and_lists_what_failed(bench, night, tmp_path):
    (recipe := nt.Recipe("fast", {"keep": 4})).save(tmp_path / "r.json")
    night[0].write_text("short")
    batch = bench.open("Batch")
    batch.inputs.setPlainText(str(tmp_path / "night/*/*.ser"))
    batch.folder.value, batch.recipe.value = str(tmp_path / "out"), str(tmp_path / "r.json")
    assert bench.press(batch) == "2 restored, 0 skipped, 1 failed."
    assert f"FAILED {night[0]}" in batch.outcomes.toPlainText()
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "out/mars.tif"), recipe.restore(night[2]).image)
    assert [outcome.status for outcome in bench.pasted(batch)] == ["failed", "skipped", "skipped"]
