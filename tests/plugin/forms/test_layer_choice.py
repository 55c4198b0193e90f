import numpy as np
import pytest
from recordings import scene, turbulent


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("Subsample", scene(), "'rec' is a single image; 'frames' needs a time series"),
        ("Deblur", turbulent(), "'rec' is a time series; 'image' needs a single image"),
        ("Restore", np.zeros((3, 5, 20, 20)), "rec: its axes QQYX, sized (3, 5, 20, 20), are ambiguous"),
        ("Fuse", turbulent()[:, :5], "rec: frames of 96 x 5 are too small"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unsuitable_layer_gives_an_error_message(bench, name, data, message):
    layer, widget = bench.add_recording(data), bench.open(name)
    widget.source.value = layer
    assert bench.press(widget).startswith(message)
    assert len(bench.layers) == 1
