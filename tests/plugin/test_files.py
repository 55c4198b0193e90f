import numpy as np
import pytest
import tifffile
from astropy.io import fits
from driving import PLUGIN
from recordings import ORANGE, counts, mosaic, restored, ser_bytes, tint

import napari_turbulence as nt


def test_a_dropped_capture_opens_lazily(bench, night):
    (layer,) = bench.viewer.open(night[0], plugin=None)
    assert (layer.name, layer.axis_labels) == ("moon", ("time", "y", "x"))
    assert not isinstance(layer.data, np.ndarray)
    np.testing.assert_array_equal(layer.data, counts()[:8])


def test_files_opened_as_a_stack_are_frames_in_natural_order(bench, tmp_path):
    for number, frame in enumerate(counts()[:12]):
        fits.writeto(tmp_path / f"light{number}.fits", frame)
    (layer,) = bench.viewer.open(sorted(tmp_path.iterdir()), stack=True, plugin=PLUGIN)
    np.testing.assert_array_equal(layer.data, counts()[:12])


def test_a_bad_file_gets_the_commands_sentence(bench, tmp_path):
    (path := tmp_path / "bad.ser").write_text("short")
    with pytest.raises(ValueError, match=r"bad\.ser: it ends within its SER header"):
        bench.viewer.open(path, plugin=PLUGIN)
    opener = bench.open("Open capture")
    opener.path.value = str(path)
    assert bench.press(opener).startswith(f"{path}: it ends within its SER header")


def test_open_capture_overrides_the_file(bench, tmp_path):
    (path := tmp_path / "rec.ser").write_bytes(ser_bytes(mosaic(counts(), "GBRG"), ">"))
    opener = bench.open("Open capture")
    opener.path.value, opener.bayer.value, opener.byte_order.value = str(path), "GBRG", "big"
    bench.press(opener)
    bench.run("Restore", preset="fast")
    np.testing.assert_allclose(tint(bench.data("restored")), ORANGE, atol=0.02)
    assert bench.layers[-1].rgb
    assert bench.layers[-1].metadata["turbulence"]["read"] == {"bayer": "GBRG", "byte_order": "big"}


def test_open_capture_takes_a_folder_with_its_pixel_size(bench, tmp_path):
    for number, frame in enumerate(counts()[:4]):
        tifffile.imwrite(tmp_path / f"{number}.tif", frame, imagej=True, resolution=(2, 2), metadata={"unit": "um"})
    opener = bench.open("Open capture")
    opener.path.value = str(tmp_path)
    bench.press(opener)
    assert (*bench.layers[0].scale, str(bench.layers[0].units[-1])) == (1, 0.5, 0.5, "micrometer")


def test_the_writers_save_a_result_with_its_record_and_a_stack(bench, tmp_path):
    recording = bench.record()
    bench.run("Restore")
    bench.layers[-1].save(str(tmp_path / "a.fits"), plugin=PLUGIN)
    np.testing.assert_array_equal(nt.read(tmp_path / "a.fits")[0], restored().image)
    assert nt.Recipe.load(tmp_path / "a.fits").preset == "auto"
    recording.data = counts()
    recording.save(str(tmp_path / "a.ser"), plugin=PLUGIN)
    np.testing.assert_array_equal(nt.read(tmp_path / "a.ser"), counts())
