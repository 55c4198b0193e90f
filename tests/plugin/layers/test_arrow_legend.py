import numpy as np

from napari_turbulence.plugin.layers.arrow_legend import arrow_overlay


def test_magnitudes_colour_the_arrows_and_follow_their_data(bench):
    bench.add_recording()
    widget = bench.run("Internal stabilization")
    layer = bench.layers["stable motion: rec"]
    layer.edge_color = "magnitude"
    assert layer.edge_color_mode == "colormap"
    layer.data = layer.data[::2] * np.array([1, 0.5])[:, None]
    np.testing.assert_allclose(layer.features["magnitude"], np.linalg.norm(layer.data[:, 1], axis=1), rtol=1e-6)
    widget(passes=1)
    layer = bench.layers[-1]
    np.testing.assert_allclose(layer.features["magnitude"], np.linalg.norm(layer.data[:, 1], axis=1), rtol=1e-6)


def test_caption_states_the_magnification_of_the_visible_arrows(bench):
    bench.add_recording()
    bench.run("Internal stabilization")
    layer, overlay = bench.layers["stable motion: rec"], arrow_overlay(bench.viewer)
    assert (overlay.visible, overlay.text) == (True, f"arrows magnified {layer.length:g} times")
    layer.length = 1
    assert overlay.text == "arrows to scale"
    layer.visible = False
    assert not overlay.visible
