import numpy as np
import pytest
from driving import small_recording
from napari.layers._layer_actions import _convert_to_labels, _duplicate_layer, _project
from recordings import turbulent


def test_single_frame_and_stabilized_video_are_not_default_inputs(bench):
    layer = bench.add_recording(small_recording())
    bench.add_recording(small_recording()[:1], name="one")
    restore = bench.open("Restore")
    bench.open("Stabilize video")(layer, model="shift")
    assert restore.source.value is layer


@pytest.mark.filterwarnings("ignore:projection mode")
def test_converted_duplicated_and_projected_results_are_not_default_inputs(bench):
    recording = bench.add_recording(turbulent() * 9)
    internal = bench.run("Internal stabilization")
    stable = bench.layers["stable: rec"]
    for action in (_project, _duplicate_layer, _convert_to_labels):
        bench.layers.selection.active = stable
        action(bench.layers)
    np.testing.assert_array_equal(bench.layers["stable: rec max-proj"].data, np.max(stable.data, axis=0))
    labels = next(layer for layer in bench.layers if hasattr(layer, "paint"))
    labels.paint((0, 20, 20), 77)
    assert (labels.data[0, 20, 20], internal.source.value, bench.open("Restore").source.value) == (
        77,
        recording,
        recording,
    )
