import numpy as np
import pytest
from astropy.io import fits
from driving import PLUGIN
from recordings import counts


def test_dropped_capture_opens_lazily(bench, night):
    (layer,) = bench.viewer.open(night[0], plugin=None)
    assert (layer.name, layer.axis_labels) == ("moon", ("time", "y", "x"))
    assert not isinstance(layer.data, np.ndarray)
    np.testing.assert_array_equal(layer.data, counts()[:8])


def test_files_opened_as_a_stack_are_in_natural_order(bench, tmp_path):
    for number, frame in enumerate(counts()[:12]):
        fits.writeto(tmp_path / f"light{number}.fits", frame)
    (layer,) = bench.viewer.open(sorted(tmp_path.iterdir()), stack=True, plugin=PLUGIN)
    np.testing.assert_array_equal(layer.data, counts()[:12])


def test_invalid_file_gives_the_same_error_as_the_command_line(bench, tmp_path):
    path = tmp_path / "bad.ser"
    path.write_text("short")
    with pytest.raises(ValueError, match=r"bad\.ser: it ends within its SER header"):
        bench.viewer.open(path, plugin=PLUGIN)
    opener = bench.open("Open capture")
    opener.path.value = str(path)
    assert bench.press(opener).startswith(f"{path}: it ends within its SER header")
