import gc
import weakref

import numpy as np
import tifffile
from driving import small_recording
from recordings import turbulent

import napari_turbulence as nt


def test_editing_the_input_in_place_invalidates_every_stage(bench):
    layer = bench.add_recording(turbulent().copy())
    restore = bench.run("Restore", preset="fast")
    layer.data[:] = layer.data[:, ::-1]
    np.testing.assert_array_equal(restore().image, nt.restore(layer.data, preset="fast").image)


def test_deleted_recording_is_garbage_collected(bench, qapp):
    reference = weakref.ref(bench.add_recording(small_recording().copy()).data)
    bench.run("Restore", preset="fast")
    bench.layers.clear()
    bench.qtbot.waitUntil(lambda: gc.collect() >= 0 and reference() is None)


def test_selected_channels_are_restored_together_and_blended(bench, tmp_path):
    both = np.stack([turbulent(), 1 - turbulent() / 2], axis=1)
    sources = bench.add_recording(both, name=["a", "b"], channel_axis=1)
    restore = bench.open("Restore", preset="fast")
    bench.layers.selection = set(sources)
    restore()
    expected = nt.restore(both, axes="TCYX", preset="fast").image
    for source, image in zip(sources, expected, strict=True):
        layer = bench.layers[f"restored: {source.name}"]
        np.testing.assert_array_equal(layer.data, image)
        assert (layer.visible, layer.blending, layer.colormap, source.visible) == (
            True,
            "additive",
            source.colormap,
            False,
        )
    np.testing.assert_array_equal(bench.run_copied_code(restore).image, expected)
    bench.choose_file(tmp_path / "a.tif")
    bench.press(restore, restore.save_button)
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "a.tif"), expected)
