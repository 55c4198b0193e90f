import h5py
import numpy as np
import pytest
import tifffile
import zarr
from driving import PLUGIN, small_recording
from recordings import ORANGE, counts, mosaic, ser_bytes, tint

import napari_turbulence as nt


def test_controls_override_the_metadata_of_the_file(bench, tmp_path):
    path = tmp_path / "rec.ser"
    path.write_bytes(ser_bytes(mosaic(counts(), "GBRG"), ">"))
    opener = bench.open("Open capture")
    opener.path.value, opener.bayer.value, opener.byte_order.value = str(path), "GBRG", "big"
    bench.press(opener)
    bench.run("Restore", preset="fast")
    np.testing.assert_allclose(tint(bench.data("restored")), ORANGE, atol=0.02)
    assert bench.layers[-1].rgb
    assert bench.layers[-1].metadata["turbulence"]["read"] == {"bayer": "GBRG", "byte_order": "big"}


def test_folder_opens_with_its_pixel_size(bench, tmp_path):
    for number, frame in enumerate(counts()[:4]):
        tifffile.imwrite(tmp_path / f"{number}.tif", frame, imagej=True, resolution=(2, 2), metadata={"unit": "um"})
    opener = bench.open("Open capture")
    opener.path.value = str(tmp_path)
    bench.press(opener)
    assert (*bench.layers[0].scale, str(bench.layers[0].units[-1])) == (1, 0.5, 0.5, "micrometer")


@pytest.fixture
def volumes(tmp_path):
    """The path of a calibrated TZCYX file, and its pixels."""
    frames = (1000 * small_recording()[:4]).astype(np.uint16)
    data = np.stack([np.stack([frames + z, frames[:, ::-1] // 2], axis=1) for z in range(3)], axis=1)
    metadata = {"axes": "TZCYX", "Channel": {"Name": ["tdTomato", "GCaMP"]}, "TimeIncrement": 0.25}
    metadata |= {"PhysicalSizeZ": 2, "PhysicalSizeY": 0.5, "PhysicalSizeX": 0.5}
    tifffile.imwrite(tmp_path / "cells.ome.tif", data, metadata=metadata)
    return str(tmp_path / "cells.ome.tif"), data


def test_channels_open_as_named_coloured_and_calibrated_layers(bench, volumes):
    path, data = volumes
    capture = bench.open("Open capture")(path, split_channels=True)
    assert capture.axes == "TZCYX"
    looks = [(layer.name, layer.colormap.name, layer.blending) for layer in bench.layers]
    assert looks == [("cells.ome tdTomato", "magenta", "additive"), ("cells.ome GCaMP", "green", "additive")]
    assert set(bench.layers.selection) == set(bench.layers)
    for channel, layer in enumerate(bench.layers):
        np.testing.assert_array_equal(layer.data, data[:, :, channel])
        assert (*layer.scale, str(layer.units[0])) == (0.25, 2, 0.5, 0.5, "second")


def test_3d_view_shows_depth_and_not_channels(bench, volumes):
    bench.open("Open capture")(volumes[0])
    dims = bench.viewer.dims
    assert [bench.layers[0].axis_labels[axis] for axis in dims.order[-3:]] == ["z", "y", "x"]
    bench.add_recording(volumes[1][:, :, 0])
    del bench.layers[0]
    assert tuple(dims.order) == (0, 1, 2, 3)


def test_slider_reaches_the_last_frame_whatever_the_interval(bench, tmp_path):
    # 43 * 0.1 / 0.1 is just below 43.
    frames = np.arange(44, dtype=np.uint8)[:, None, None] * np.ones((8, 8), np.uint8)
    tifffile.imwrite(tmp_path / "a.tif", frames, imagej=True, metadata={"axes": "TYX", "finterval": 0.1})
    bench.open("Open capture")(str(tmp_path / "a.tif"))
    assert bench.layers[0].scale[0] == pytest.approx(0.1)
    assert bench.viewer.dims.nsteps[0] == 44


@pytest.mark.parametrize("kind", ["positions", "series", "hdf5", "zarr", "folder"])
def test_datasets_are_listed_to_choose_from(bench, tmp_path, kind):
    stacks = np.stack([counts()[:5], counts()[5:10]])
    path, names = tmp_path / "a.tif", ("0", "1")
    if kind == "positions":
        tifffile.imwrite(path, stacks, metadata={"axes": "RTYX"})
    elif kind == "series":
        for stack in stacks:
            tifffile.imwrite(path, stack, append=True)
    elif kind == "hdf5":
        path, names = tmp_path / "a.h5", ("day/1", "day/2")
        with h5py.File(path, "w") as file:
            file.update(dict(zip(names, stacks, strict=True)))
    elif kind == "zarr":
        path, names = tmp_path / "a.zarr", ("east", "west")
        zarr.save_group(str(path), **dict(zip(names, stacks, strict=True)))
    else:
        path = tmp_path / "a"
        path.mkdir()
        for position, time in np.ndindex(2, 5):
            tifffile.imwrite(path / f"pos{position}_t{time}.tif", stacks[position, time])

    opener = bench.open("Open capture")
    opener.capture.value = str(path)
    bench.qtbot.waitUntil(lambda: opener.dataset.choices == ("", *names))
    assert opener.dataset.value == ""
    for index, stack in enumerate(stacks, 1):
        opener.dataset.native.setCurrentIndex(index)
        bench.press(opener)
        np.testing.assert_array_equal(bench.layers[-1].data, stack)
    assert [layer.name for layer in bench.layers] == ["a", f"a ({names[1]})"]
    opener.capture.value = str(tmp_path / "missing.tif")
    bench.qtbot.wait(250)
    assert (opener.dataset.choices, opener.dataset.value) == (("",), names[1])


def test_bayer_capture_is_shown_in_colour_and_processed_and_saved_raw(bench, tmp_path):
    raw = mosaic(counts(), "GBRG")
    (tmp_path / "rec.ser").write_bytes(ser_bytes(raw))
    capture = bench.open("Open capture")(str(tmp_path / "rec.ser"), bayer="GBRG")
    (layer,) = bench.layers
    assert (layer.rgb, layer.data.shape, layer.data.dtype) == (True, (*raw.shape, 3), raw.dtype)
    np.testing.assert_allclose(tint(layer.data[0]), ORANGE, atol=0.02)

    expected = nt.restore(capture, preset="fast").image
    np.testing.assert_array_equal(bench.open("Restore")(preset="fast").image, expected)
    for source in (layer, layer.data):
        np.testing.assert_array_equal(nt.prepare(source).frames[3], nt.prepare(capture).frames[3])
    layer.save(str(tmp_path / "again.ser"), plugin=PLUGIN)
    again = nt.read(tmp_path / "again.ser")
    np.testing.assert_array_equal(again, raw)
    assert again.info.bayer == "GBRG"
