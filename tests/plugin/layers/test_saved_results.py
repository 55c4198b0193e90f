import numpy as np
import pytest
from driving import PLUGIN, small_recording

import napari_turbulence as nt


def save_result(path, axes="TYX"):
    frames = small_recording()[:6]
    if axes != "TYX":
        frames = np.stack([frames, 0.5 * frames, 0.2 * frames], axis=-1 if "S" in axes else 1)
    result = nt.restore(frames, axes=axes, preset="fast", keep=4)
    nt.write(path, result)
    return result


@pytest.mark.parametrize(
    ("name", "reader", "axes"),
    [("a.fits", PLUGIN, "TYX"), ("a.fits", PLUGIN, "TYXS"), ("a.tif", "napari", "TYX"), ("a.tif", "widget", "TCYX")],
)
def test_saved_result_reopens_with_its_record_and_keeps_it(bench, tmp_path, name, reader, axes):
    result = save_result(tmp_path / name, axes)
    opener = bench.open("Open capture")
    if reader == "widget":
        opener(str(tmp_path / name))
    else:
        bench.viewer.open(tmp_path / name, plugin=reader)
    (layer,) = bench.layers
    assert layer.metadata["turbulence"] == result.record

    for again in (tmp_path / "b.tif", tmp_path / "b.fits"):
        layer.save(str(again), plugin=PLUGIN)
        assert opener(str(again)).axes == axes
        assert bench.layers[-1].metadata["turbulence"] == result.record
        np.testing.assert_array_equal(bench.layers[-1].data[0], result.image)


def test_edited_image_is_not_saved_with_the_record(bench, tmp_path):
    save_result(tmp_path / "a.tif")
    bench.open("Open capture")
    (layer,) = bench.viewer.open(tmp_path / "a.tif", plugin="napari")
    layer.data[:10] = 0
    layer.save(str(tmp_path / "b.tif"), plugin=PLUGIN)
    with pytest.raises(nt.InputError, match="holds no recipe"):
        nt.Recipe.load(tmp_path / "b.tif")


def test_folder_of_results_has_no_record(bench, tmp_path):
    nt.write(tmp_path / "2.tif", save_result(tmp_path / "1.tif"))
    bench.open("Open capture")(str(tmp_path))
    assert "turbulence" not in bench.layers[0].metadata
