import numpy as np
import pytest
import tifffile
from recordings import ORANGE, counts, restored, texture, turbulent, wave

import napari_turbulence as nt
from napari_turbulence.stacks.info import Info


@pytest.mark.parametrize("name", ["a.tif", "a.fits", "é [1].TIFF"])
def test_floats_come_back_exactly(tmp_path, name):
    nt.write(tmp_path / name, restored())
    np.testing.assert_array_equal(nt.read(tmp_path / name)[0], restored().image, strict=True)


@pytest.mark.parametrize("name", ["a.tif", "a.fits", "a.png"])
def test_integers_are_rounded_and_clipped(tmp_path, name):
    nt.write(tmp_path / name, np.tile([-40, 0.6, 999.4, 70_000, np.nan], (5, 1)), bits=16)
    np.testing.assert_array_equal(nt.read(tmp_path / name)[0, 0], np.uint16([0, 1, 999, 65535, 0]), strict=True)


@pytest.mark.parametrize(("value", "written"), [(np.uint8(100), 25700), (np.uint16(100), 100), (0.2, 13107)])
def test_a_png_spreads_only_bytes_and_unit_floats(tmp_path, value, written):
    nt.write(tmp_path / "a.png", np.full((8, 8), value))
    assert nt.read(tmp_path / "a.png")[0, 0, 0] == written


def test_a_png_keeps_the_order_of_colours(tmp_path):
    nt.write(tmp_path / "a.png", np.tile(ORANGE * 1000, (8, 8, 1)))
    assert nt.read(tmp_path / "a.png")[0, 0, 0].tolist() == [1000, 600, 250]


def test_an_existing_file_needs_overwrite_and_an_input_is_safe_even_then(tmp_path):
    tifffile.imwrite(source := tmp_path / "in.tif", counts()[:5])
    (tmp_path / "link.tif").symlink_to(source)
    result = nt.restore(nt.read(source), preset="fast")
    with pytest.raises(nt.InputError, match="it exists"):
        nt.write(source, restored())
    for name in ("in.tif", "link.tif"):
        with pytest.raises(nt.InputError, match="it is an input"):
            nt.write(tmp_path / name, result, overwrite=True)
    np.testing.assert_array_equal(tifffile.imread(source), counts()[:5])


@pytest.mark.parametrize("name", ["a.tif", "a.ser"])
def test_a_write_that_stops_leaves_the_old_file_and_nothing_else(tmp_path, name):
    def stop(step, done, total):
        if done == 3:
            raise nt.Cancelled

    (tmp_path / name).write_text("old")
    with pytest.raises(nt.Cancelled):
        nt.write(tmp_path / name, nt.read(turbulent()), overwrite=True, progress=stop)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("name", "words"), [("a.jpg", "use one of"), ("nowhere/a.tif", "cannot be written"), ("a.png", "no channels")]
)
def test_an_impossible_output_is_refused(tmp_path, name, words):
    with pytest.raises(nt.InputError, match=words):
        nt.write(tmp_path / name, np.zeros((2, 9, 9)))
    assert not list(tmp_path.iterdir())


def test_fields_come_back_exactly(tmp_path):
    for name, fields in {
        "coarse": nt.stabilize_internal(turbulent()[:4]).fields,
        "dense": wave((20, 30))[None],
    }.items():
        nt.write(tmp_path / f"{name}.npz", fields)
        np.testing.assert_array_equal(nt.read_fields(tmp_path / f"{name}.npz"), fields)


def test_another_npz_is_not_taken_for_fields(tmp_path):
    np.savez(tmp_path / "a.npz", x=[1])
    with pytest.raises(nt.InputError, match="not a readable file of displacement fields"):
        nt.read_fields(tmp_path / "a.npz")


@pytest.mark.parametrize("name", ["a.tif", "a.fits"])
@pytest.mark.parametrize("axes", ["TCYX", "TZYX", "TYXS", "TZCYX", "TZYXS"])
def test_every_result_comes_back_with_its_axes_and_scales(tmp_path, axes, name):
    frames = turbulent()[:4, :24, :32].reshape([{"T": 4, "Y": 24, "X": 32}.get(axis, 1) for axis in axes])
    frames = frames * np.linspace(1, 2, 3 ** (len(axes) - 3)).reshape([1 if axis in "TYX" else 3 for axis in axes])
    result = nt.restore(nt.read(frames, axes=axes).with_info(Info(pixel_size=(0.5, 0.25), unit="um")), preset="fast")
    nt.write(tmp_path / name, result)
    again = nt.read(tmp_path / name)
    assert (again.axes, again.info.pixel_size, again.info.unit) == (axes, (0.5, 0.25), "um")
    np.testing.assert_array_equal(again[0], result.image)


def test_a_stabilized_volume_is_an_imagej_hyperstack_with_its_motion_beside_it(tmp_path):
    planes = np.array([[np.roll(texture(seed=z), t * (z + 1), axis=1) for z in range(2)] for t in range(5)])
    info = Info(pixel_size=(0.5, 0.25), unit="um", z_step=3, interval=0.2)
    steady = nt.stabilize_video(nt.read(planes, axes="TZYX").with_info(info))
    for name in ("a.tif", "a.csv", "a.npz"):
        nt.write(tmp_path / name, steady)
    with tifffile.TiffFile(tmp_path / "a.tif") as tiff:
        told = {key: tiff.imagej_metadata[key] for key in ("frames", "slices", "spacing", "finterval", "unit")}
        assert (*told.values(), tiff.pages.first.resolution) == (5, 2, 3, 0.2, "um", (4, 2))
    table = np.genfromtxt(tmp_path / "a.csv", delimiter=",", names=True)
    assert table.dtype.names == ("frame", "dy", "dx", "confidence", "plane", "dz")
    dx = table["dx"].reshape(5, 2)
    np.testing.assert_allclose(dx - dx[2], np.outer(np.arange(5) - 2, (1, 2)), atol=0.05)
    np.testing.assert_array_equal(nt.read_fields(tmp_path / "a.npz"), steady.fields)


def test_signed_data_stays_signed_or_is_refused(tmp_path):
    signed = nt.read((counts() // 2).astype(np.int16) - 9000)
    nt.write(tmp_path / "a.tif", signed, bits=16)
    np.testing.assert_array_equal(nt.read(tmp_path / "a.tif"), signed, strict=True)
    with pytest.raises(nt.InputError, match="below zero"):
        nt.write(tmp_path / "a.ser", signed)
