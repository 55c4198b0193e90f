import numpy as np
from recordings import ORANGE, scene, turbulent

import napari_turbulence as nt


def test_rerun_updates_only_the_layers_that_the_plugin_owns(bench):
    bench.add_recording()
    subsample = bench.run("Subsample")
    kept = bench.layers["kept: rec"]
    subsample(keep=3)
    assert (len(bench.layers), len(kept.data)) == (3, 3)
    kept.name = "renamed"
    same_name = bench.viewer.add_image(scene(), name="kept: rec")
    subsample(keep=4)
    assert (len(bench.layers), len(kept.data), len(bench.layers[-1].data)) == (5, 3, 4)
    assert same_name.data is scene()


def test_rerun_preserves_the_chosen_input_display_settings_and_renamed_layers(bench):
    first = bench.add_recording()
    bench.add_recording(turbulent()[::-1], name="second")
    restore = bench.open("Restore", preset="fast")
    restore.source.value = first
    bench.add_recording(turbulent()[:, ::-1], name="third")
    restore()
    result = bench.layers["restored: rec"]
    result.colormap, result.gamma, result.contrast_limits = "magma", 0.5, (0.2, 0.6)
    restore(keep=4, upscale=2)
    assert (result.colormap.name, result.gamma, result.contrast_limits) == ("magma", 0.5, [0.2, 0.6])
    np.testing.assert_allclose(result._extent_world_augmented, first._extent_world_augmented[:, 1:])
    result.name, kept = "mine", result.data
    restore(upscale=1)
    assert (result.data is kept, bench.data("restored").shape) == (True, (80, 96))


def test_result_layer_is_replaced_when_rgb_becomes_a_channel_axis(bench):
    source = bench.add_recording(nt.read((turbulent()[..., None] * ORANGE).astype(np.float32)), rgb=True)
    restore = bench.run("Restore", preset="fast")
    assert bench.layers[-1].rgb
    restore.axes.value = "TYXC"
    bench.press(restore)
    assert (bench.layers[0], len(bench.layers), bench.layers[-1].rgb) == (source, 2, False)
