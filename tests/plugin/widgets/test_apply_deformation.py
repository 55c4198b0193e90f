import numpy as np
import pytest
from driving import PLUGIN
from recordings import scene, turbulent
from shaken import AXIAL_SHIFTS, INNER, SHIFTS, shaken, shaken_volumes, still

import napari_turbulence as nt
from napari_turbulence.plugin.widgets.apply_deformation import THIS_STAGE


def test_second_channel_gets_the_total_motion_of_all_stages(bench):
    bench.add_recording()
    bench.run("Prepare", equalize=False)
    for name in ("Subsample", "Internal stabilization", "Register"):
        bench.run(name)
    bench.add_recording(2 * turbulent(), name="other")
    deform = bench.run("Apply deformation")
    np.testing.assert_allclose(bench.data("warped", "other"), 2 * np.asarray(bench.data("registered")), atol=1e-5)
    np.testing.assert_array_equal(bench.run_copied_code(deform), bench.data("warped", "other"))


def test_saved_fields_can_be_reopened_to_warp_labels(bench, tmp_path):
    bench.add_recording()
    bench.run("Internal stabilization")
    labels = (turbulent() * 6).astype(np.uint8)
    bench.viewer.add_labels(labels, name="cells")
    deform = bench.open("Apply deformation")
    bench.choose_file(tmp_path / "f.npz")
    bench.press(deform, deform.save_button)
    bench.layers.remove("stable motion: rec")
    assert bench.press(deform, deform.open_button) == "Opened 16 displacement fields."
    bench.press(deform)
    expected = nt.warp(labels, nt.stabilize_internal(turbulent()).fields, labels=True)
    assert type(bench.layers[-1]).__name__ == "Labels"
    np.testing.assert_array_equal(bench.data("warped", "cells"), expected, strict=True)


@pytest.mark.parametrize("scale", [1, 2])
def test_external_vectors_are_interpolated_in_world_coordinates(bench, scale):
    bench.add_recording(scene())
    corners = [[[y, x], [2, -4]] for y in (0, 79) for x in (0, 95)]
    bench.viewer.add_vectors(np.divide(corners, scale), scale=(scale, scale))
    deform = bench.run("Apply deformation")
    np.testing.assert_allclose(bench.data("warped")[:-2, 4:], scene()[2:, :-4], atol=1e-5)
    np.testing.assert_array_equal(bench.run_copied_code(deform)[0], bench.data("warped"))


CALIBRATION = {"scale": (0.5, 2, 3), "translate": (4, 10, -20)}
SELECTION = {"frame_range": (2, 9), "roi": (4, 6, 74, 90), "edges": "crop"}
#: One place of the scene, in each frame of the recording.
MARKS = np.column_stack([range(12), np.add(SHIFTS, (30, 40))])


def stabilize(bench, **options):
    """Stabilize a calibrated recording by whole pixels, and return its layer."""
    recording = bench.add_recording(shaken().astype(np.uint16), **CALIBRATION)
    bench.open("Stabilize video")(model="shift", whole_pixels=True, **options)
    return recording


def apply(bench, target, status="Warped", **values):
    """Press Run, check that the copied code and `result` agree, and return the new layer."""
    deform = bench.open("Apply deformation")
    deform.update(apply_to=target, **values)
    assert status in bench.press(deform)
    np.testing.assert_equal(*(np.asarray(result) for result in (bench.run_copied_code(deform), deform.result)))
    return bench.layers[f"warped: {target.name}"]


def in_world(layer, points):
    return np.array([layer.data_to_world(point) for point in points])


@pytest.mark.parametrize("saved_by", [None, "menu", "widget"])
def test_other_channel_is_moved_and_placed_like_the_video(bench, tmp_path, saved_by):
    stabilize(bench, **SELECTION)
    other = bench.add_recording(shaken().astype(np.uint16), "other", **CALIBRATION)
    motion, stabilized = bench.layers["stabilized motion: rec"], bench.layers["stabilized: rec"]
    if saved_by:
        deform = bench.open("Apply deformation")
        bench.choose_file(tmp_path / "f.npz")
        if saved_by == "menu":
            motion.save(str(tmp_path / "f.npz"), plugin=PLUGIN)
        else:
            bench.press(deform, deform.save_button)
        bench.layers.remove(motion)
        bench.press(deform, deform.open_button)
        np.testing.assert_array_equal(bench.layers["saved motion: f"].translate, motion.translate)
    warped = apply(bench, other)
    np.testing.assert_array_equal(np.asarray(warped.data), np.asarray(stabilized.data), strict=True)
    np.testing.assert_allclose(warped.extent.world, stabilized.extent.world)


def test_labels_of_the_stabilized_scene_go_back_onto_the_recording(bench):
    recording = stabilize(bench, **SELECTION)
    stabilized = bench.layers["stabilized: rec"]
    cells = bench.viewer.add_labels(
        stabilized.data[0], name="cells", scale=stabilized.scale[1:], translate=stabilized.translate[1:], opacity=0.3
    )
    cells.features = {"index": [500], "kind": ["neuron"]}
    back = apply(bench, cells, inverse=True)
    np.testing.assert_allclose(back.extent.world, recording.extent.world)
    assert (back.data > 0).sum(axis=(1, 2)).tolist() == [0, 0, *[cells.data.size] * 7, 0, 0, 0]
    np.testing.assert_array_equal(back.data[back.data > 0], recording.data[back.data > 0])
    assert (back.opacity, back.features["kind"].tolist()) == (0.3, ["neuron"])


@pytest.mark.filterwarnings("ignore:5 of 12 points")
def test_points_keep_their_features_and_land_on_the_stabilized_layer(bench):
    recording = stabilize(bench, **SELECTION)
    points = bench.viewer.add_points(
        in_world(recording, MARKS),
        features={"number": np.arange(12.0)},
        text={"string": list("abcdefghijkl")},
        size=np.arange(12) + 1,
        face_color="number",
    )
    moved = apply(bench, points, "without 5 of 12")
    assert moved.features["number"].tolist() == list(range(2, 9))
    assert "".join(moved.text.values) == "cdefghi"
    np.testing.assert_array_equal(moved.size, points.size[2:9])
    np.testing.assert_allclose(moved.face_color, points.face_color[2:9], atol=1e-6)
    stabilized = bench.layers["stabilized: rec"]
    pixels = np.rint([stabilized.world_to_data(point) for point in moved.data]).astype(int)
    assert np.asarray(stabilized.data)[*pixels.T].tolist() == [still()[30, 40]] * 7
    np.testing.assert_allclose(apply(bench, moved, inverse=True).data, points.data[2:9])


def test_shapes_without_time_go_back_to_every_frame(bench):
    recording = stabilize(bench)
    square = np.array([(30, 40), (30, 50), (40, 50), (40, 40)])
    shapes = bench.viewer.add_shapes(
        [square, square + 9],
        shape_type=["ellipse", "polygon"],
        features={"name": ["a", "b"]},
        text="name",
        edge_color=["red", "blue"],
        scale=recording.scale[1:],
        translate=recording.translate[1:],
    )
    moved = apply(bench, shapes, inverse=True)
    assert moved.shape_type == ["ellipse", "polygon"] * 12
    assert "".join(moved.text.values) == "ab" * 12
    np.testing.assert_allclose(in_world(moved, np.array(moved.data)[::2, 0]), in_world(recording, MARKS))


@pytest.mark.filterwarnings("ignore:5 of 12 points")
def test_tracks_keep_their_identity_features_and_lineage(bench):
    stabilize(bench, frame_range=(2, 9))
    ids = np.repeat([1, 2, 3], [2, 4, 6])
    tracks = bench.viewer.add_tracks(
        np.column_stack([ids, MARKS]), graph={2: [1], 3: [2]}, features={"age": range(12)}, tail_length=5, **CALIBRATION
    )
    moved = apply(bench, tracks)
    np.testing.assert_array_equal(moved.data[:, :2], np.column_stack([ids[2:9], range(7)]))
    np.testing.assert_allclose(moved.data[:, 2:], np.tile(moved.data[0, 2:], (7, 1)))
    assert (moved.graph, moved.tail_length, moved.features["age"].tolist()) == ({3: [2]}, 5, list(range(2, 9)))


def test_saved_motion_of_a_volume_moves_images_labels_and_points(bench, tmp_path):
    volumes = shaken_volumes()
    steady = nt.stabilize_video(volumes, axes="TZYX", model="shift", whole_pixels=True)
    nt.write(tmp_path / "f.npz", steady)
    recording = bench.add_recording(volumes, scale=(2, 5, 1, 1))
    deform = bench.open("Apply deformation")
    bench.choose_file(tmp_path / "f.npz")
    bench.press(deform, deform.open_button)
    np.testing.assert_array_equal(apply(bench, recording).data, steady.frames)

    recorded = np.insert(MARKS, 1, 3 + AXIAL_SHIFTS, axis=1)
    moved = apply(bench, bench.viewer.add_points(in_world(recording, recorded)))
    np.testing.assert_allclose(moved.data, [(2 * t, 15, 30, 40) for t in range(12)])
    mask = np.zeros(volumes.shape[1:], np.uint8)
    mask[3, 30, 40] = 1
    back = apply(bench, bench.viewer.add_labels(mask, scale=(5, 1, 1)), inverse=True)
    np.testing.assert_array_equal(np.argwhere(back.data), recorded)
    np.testing.assert_array_equal(back.scale, recording.scale)


@pytest.mark.parametrize("in_place", [False, True])
def test_edited_arrows_count_on_top_of_the_earlier_stages(bench, in_place, tmp_path):
    recording = bench.add_recording(shaken())
    bench.run("Prepare", equalize=False)
    bench.run("Subsample", keep=6)
    bench.run("Internal stabilization")
    motion, kept = bench.layers["stable motion: rec"], bench.layers["kept: rec"]
    arrows = motion.data if in_place else motion.data.copy()
    arrows[:, 1] = (0, 2, -3)
    if not in_place:
        motion.data = arrows
    expected = np.roll(np.asarray(kept.data), (-2, 3), axis=(1, 2))[INNER]
    for target in (recording, bench.layers["prepared: rec"], kept):
        np.testing.assert_allclose(np.asarray(apply(bench, target).data)[INNER], expected, atol=0.01)
    np.testing.assert_allclose(np.asarray(apply(bench, kept, use_motion=THIS_STAGE).data)[INNER], expected, atol=0.01)
    motion.save(str(tmp_path / "f.npz"), plugin=PLUGIN)
    saved = nt.read_fields(tmp_path / "f.npz")
    np.testing.assert_allclose(np.asarray(nt.warp(shaken(), saved))[INNER], expected, atol=0.01)
    np.testing.assert_allclose(nt.distortion_maps(motion).rms, np.hypot(2, 3), atol=1e-4)


def test_motion_is_not_applied_twice(bench):
    stabilize(bench, edges="crop")
    deform = bench.open("Apply deformation")
    deform.target.value = bench.layers["stabilized: rec"]
    assert "aligned already" in bench.press(deform)


def test_external_vectors_move_points_through_world_coordinates(bench):
    corners = [[(t, y, x), (0, *shift)] for t, shift in enumerate(SHIFTS) for y in (0, 79) for x in (0, 95)]
    bench.viewer.add_vectors(np.multiply(corners, (1, 0.01, 0.01)), scale=(1, 100, 100), translate=(0, 5, 0))
    moved = apply(bench, bench.viewer.add_points(MARKS / (1, 2, 2), scale=(1, 2, 2)))
    np.testing.assert_allclose(moved.data, [(t, 15, 20) for t in range(12)], atol=1e-3)


def test_motion_of_a_stabilized_video_does_not_lead_from_the_raw_recording(bench):
    recording = stabilize(bench)
    stabilized = bench.layers["stabilized: rec"]
    bench.open("Stabilize video")(frames=stabilized, model="shift", whole_pixels=False)
    np.testing.assert_array_equal(apply(bench, stabilized).data, bench.data("stabilized", "stabilized: rec"))
    deform = bench.open("Apply deformation")
    deform.target.value = recording
    assert "does not lead from a raw recording" in bench.press(deform)
    apply(bench, recording, use_motion=THIS_STAGE)


def test_separate_channels_do_not_lose_their_drift_twice(bench):
    channels = [bench.add_recording(shaken(seed), name) for seed, name in enumerate(["red", "green"])]
    bench.layers.selection = set(channels)
    bench.run("Prepare", equalize=False)
    bench.run("Internal stabilization", model="shift")
    for target in (bench.layers["prepared: green"], channels[1]):
        warped = np.asarray(apply(bench, target).data)
        np.testing.assert_allclose(warped[INNER], np.asarray(bench.data("stable", "green"))[INNER], atol=0.02)
