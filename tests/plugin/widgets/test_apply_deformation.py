import numpy as np
import pytest
from recordings import scene, turbulent

import napari_turbulence as nt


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
