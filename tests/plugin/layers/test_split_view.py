from types import SimpleNamespace

import numpy as np
from driving import small_recording

import napari_turbulence as nt
from napari_turbulence.plugin.layers.split_view import SPLIT_ROLE, drag_divider


def test_split_view_follows_the_divider_and_the_sharpening_sliders(bench):
    bench.add_recording(small_recording())
    restore = bench.run("Restore", preset="fast")
    bench.click(restore.split_button)
    layer = bench.layers[f"{SPLIT_ROLE}: rec"]
    event = SimpleNamespace(type="mouse_press", position=(0, 9, 28))
    dragging = drag_divider(layer, event)
    next(dragging)
    event.type, event.position = "mouse_move", (0, 9, 10)
    next(dragging)
    event.type = "mouse_release"
    assert next(dragging, "over") == "over"
    restore.sharpen_medium.value = 1
    shown, expected = np.asarray(layer.data), nt.restore(small_recording(), preset="fast", sharpen_medium=1).image
    np.testing.assert_array_equal(shown[:, 11:], expected[:, 11:])
    np.testing.assert_array_equal(bench.data("restored"), expected)
    assert not np.allclose(shown[:, :10], expected[:, :10])
