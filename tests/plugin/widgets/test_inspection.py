import numpy as np
import pytest
from driving import small_volumes
from recordings import restored, scene, turbulent

import napari_turbulence as nt
from napari_turbulence.plugin.widgets.inspection import COVERAGE, DISTORTION, FRC_PLOT, RESOLUTION


def test_error_against_ground_truth_and_coverage_map(bench):
    bench.viewer.add_image(scene(), name="truth")
    bench.add_recording()
    bench.run("Restore")
    inspect = bench.run("Inspect")
    expected = nt.compare(restored().image, scene(), align=True)
    assert inspect.status.value == f"PSNR {expected.psnr:.2f} dB, SSIM {expected.ssim:.3f}."
    np.testing.assert_array_equal(bench.data("error"), expected.error)
    inspect.measure.value = COVERAGE
    bench.press(inspect)
    np.testing.assert_array_equal(bench.data("coverage"), restored().coverage)
    np.testing.assert_array_equal(bench.run_copied_code(inspect), restored().coverage)


def test_resolution_uses_the_units_of_the_layer_and_the_settings_of_the_result(bench):
    bench.add_recording(scale=(1, 0.5, 0.5), units=("s", "um", "um"))
    bench.run("Restore", preset="fast")
    inspect = bench.run("Inspect")
    expected = nt.resolution(turbulent(), pixel_size=0.5, preset="fast")
    assert inspect.measure.value == RESOLUTION
    assert inspect.status.value.startswith(f"Resolution {expected.period:.3g} micrometer")
    assert inspect.status.value.endswith(expected.limits)
    np.testing.assert_array_equal(inspect.plots.items[FRC_PLOT].items[0].getData()[1], expected.correlation)


def test_resolution_is_measured_in_the_displayed_plane(bench):
    volumes = nt.read(small_volumes(), axes="TZYX")
    bench.add_recording(volumes)
    bench.viewer.dims.set_current_step(1, 1)
    inspect = bench.open("Inspect")
    assert "in plane 1" in bench.press(inspect)
    assert bench.run_copied_code(inspect).period == nt.resolution(small_volumes()[:, 1]).period
    with pytest.raises(nt.InputError, match="from 0 to 1"):
        nt.resolution(volumes)


def test_distortion_maps_of_a_stage(bench):
    bench.add_recording()
    bench.run("Internal stabilization")
    inspect = bench.open("Inspect")
    inspect.measure.value = DISTORTION
    bench.press(inspect)
    maps = nt.distortion_maps(nt.stabilize_internal(turbulent()).fields)
    for role, values in {"RMS shift": maps.rms, "Beltrami": maps.beltrami, "folds": maps.folds}.items():
        np.testing.assert_array_equal(bench.data(role), values)
