import dask.array as da
import numpy as np
import tifffile
from recordings import restored, turbulent

import napari_turbulence as nt


def test_recording_is_restored_and_saved(bench, tmp_path):
    bench.add_recording(scale=(1, 0.5, 0.5), units=("s", "um", "um"))
    restore = bench.run("Restore")
    assert [layer.name for layer in bench.layers] == ["rec", "restored: rec"]
    np.testing.assert_array_equal(bench.run_copied_code(restore).image, restored().image)
    bench.choose_file(tmp_path / "a.tif")
    assert bench.press(restore, restore.save_button).startswith("Saved")
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "a.tif"), restored().image)
    assert nt.read(tmp_path / "a.tif").info.pixel_size == (0.5, 0.5)
    assert nt.Recipe.load(tmp_path / "a.tif").preset == "auto"


def test_intermediate_layers_are_hidden_and_a_stage_can_resume_from_them(bench):
    bench.add_recording()
    restore = bench.open("Restore")
    restore.keep_layers.value = True
    bench.press(restore)
    assert [layer.name for layer in bench.layers if layer.visible] == ["rec", "restored: rec"]
    bench.run("Fuse", fusion="mean")
    bench.run("Deblur")
    assert bench.layers[-1].metadata["turbulence"] == nt.restore(turbulent(), fusion="mean").record


def test_multiscale_dask_layer_is_restored_at_full_resolution(bench):
    bench.add_recording([da.from_array(turbulent()), da.from_array(turbulent()[:, ::2, ::2])], multiscale=True)
    bench.run("Restore")
    np.testing.assert_array_equal(bench.data("restored"), restored().image)


def test_axes_control_disambiguates_a_z_stack(bench):
    planes = np.stack([turbulent(), turbulent()[:, ::-1]])
    bench.add_recording(planes)
    restore = bench.open("Restore", preset="fast")
    restore.axes.value = "ZTYX"
    assert bench.press(restore).startswith("Restored 2 images, each from")
    np.testing.assert_array_equal(bench.data("restored")[:, 5], nt.restore(planes, axes="ZTYX", preset="fast").image)
    np.testing.assert_array_equal(bench.run_copied_code(restore).image, bench.data("restored")[:, 0])
