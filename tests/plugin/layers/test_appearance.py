import numpy as np
import pytest


def test_results_inherit_scale_units_and_display_settings(bench):
    calibration = {"scale": (1, 0.5, 0.25), "translate": (0, 7, 9), "units": ("s", "um", "um")}
    source = bench.add_recording(colormap="magma", contrast_limits=(0.1, 0.7), **calibration)
    restore = bench.open("Restore")
    restore.keep_layers.value = True
    bench.press(restore)
    for layer in list(bench.layers)[1:]:
        assert (*layer.scale[-2:], *layer.translate[-2:], layer.units[-1]) == (0.5, 0.25, 7, 9, source.units[-1])
    for role in ("kept", "reference", "registered", "low-rank", "restored"):
        layer = bench.layers[f"{role}: rec"]
        assert (layer.colormap.name, layer.contrast_limits) == ("magma", pytest.approx([0.1, 0.7]))


def test_series_is_placed_on_the_time_axis_of_the_recording(bench):
    bench.add_recording(scale=(0.5, 1, 1))
    assert bench.open("Restore")(preset="fast", window=8).image.shape == (2, 80, 96)
    np.testing.assert_array_equal(bench.layers[-1].extent.world[:, 0], [1.75, 5.75])
