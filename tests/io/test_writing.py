import numpy as np
import pytest
import tifffile
from read_checks import TWO_CHANNELS
from recordings import restored, texture, turbulent

import napari_turbulence as nt
from napari_turbulence.stacks.info import Info


@pytest.mark.parametrize("name", ["a.tif", "a.fits", "é [1].TIFF"])
def test_floats_round_trip_exactly(tmp_path, name):
    nt.write(tmp_path / name, restored())
    np.testing.assert_array_equal(nt.read(tmp_path / name)[0], restored().image, strict=True)


@pytest.mark.parametrize(
    ("name", "message"), [("a.jpg", "use one of"), ("nowhere/a.tif", "cannot be written"), ("a.png", "no channels")]
)
def test_impossible_output_is_refused(tmp_path, name, message):
    with pytest.raises(nt.InputError, match=message):
        nt.write(tmp_path / name, np.zeros((2, 9, 9)))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["a.tif", "a.fits"])
@pytest.mark.parametrize("axes", ["TCYX", "TZYX", "TYXS", "TZCYX", "TZYXS"])
def test_result_round_trips_with_its_axes_and_scales(tmp_path, axes, name):
    frames = turbulent()[:4, :24, :32].reshape([{"T": 4, "Y": 24, "X": 32}.get(axis, 1) for axis in axes])
    frames = frames * np.linspace(1, 2, 3 ** (len(axes) - 3)).reshape([1 if axis in "TYX" else 3 for axis in axes])
    result = nt.restore(nt.read(frames, axes=axes).with_info(Info(pixel_size=(0.5, 0.25), unit="um")), preset="fast")
    nt.write(tmp_path / name, result)
    reloaded = nt.read(tmp_path / name)
    assert (reloaded.axes, reloaded.info.pixel_size, reloaded.info.unit) == (axes, (0.5, 0.25), "um")
    np.testing.assert_array_equal(reloaded[0], result.image)


def test_stabilized_volume_is_saved_as_a_hyperstack_a_table_and_fields(tmp_path):
    planes = np.array([[np.roll(texture(seed=z), t * (z + 1), axis=1) for z in range(2)] for t in range(5)])
    info = Info(pixel_size=(0.5, 0.25), unit="um", z_step=3, interval=0.2)
    stabilized = nt.stabilize_video(nt.read(planes, axes="TZYX").with_info(info))
    for name in ("a.tif", "a.csv", "a.npz"):
        nt.write(tmp_path / name, stabilized)
    with tifffile.TiffFile(tmp_path / "a.tif") as tiff:
        description = {key: tiff.imagej_metadata[key] for key in ("frames", "slices", "spacing", "finterval", "unit")}
        assert (*description.values(), tiff.pages.first.resolution) == (5, 2, 3, 0.2, "um", (4, 2))
    table = np.genfromtxt(tmp_path / "a.csv", delimiter=",", names=True)
    assert table.dtype.names == ("frame", "dy", "dx", "confidence", "plane", "dz")
    dx = table["dx"].reshape(5, 2)
    np.testing.assert_allclose(dx - dx[2], np.outer(np.arange(5) - 2, (1, 2)), atol=0.05)
    np.testing.assert_array_equal(nt.read_fields(tmp_path / "a.npz"), stabilized.fields)


@pytest.mark.parametrize("name", ["out.tif", "out.ome.tif", "out.fits"])
def test_channel_names_with_special_characters_round_trip(tmp_path, name):
    names = ("GCaMP <6s> & co", '"b"')
    capture = nt.read(TWO_CHANNELS, axes="TCYX")
    capture = capture.with_info(type(capture.info)(channels=names))
    nt.write(path := tmp_path / name, nt.restore(capture, preset="fast"))
    assert nt.read(path).info.channels == names
    if path.suffix == ".tif":
        with tifffile.TiffFile(path) as tiff:
            assert tiff.is_ome == (".ome" in name)
            if tiff.is_ome:
                listed = tifffile.xml2dict(tiff.ome_metadata)["OME"]["Image"]["Pixels"]["Channel"]
                assert listed[0]["Name"] == names[0]
