import cv2
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps
from recordings import counts

import napari_turbulence as nt

FRAMES = counts()[:6]


@pytest.mark.parametrize(
    "how",
    [
        {},
        {"compression": "zlib"},
        {"byteorder": ">"},
        {"bigtiff": True},
        {"imagej": True},
        {"metadata": {"axes": "ZYX"}},
    ],
    ids=str,
)
def test_a_lone_stack_axis_is_time_however_it_was_saved(tmp_path, how):
    tifffile.imwrite(tmp_path / "a.tif", FRAMES, **how)
    capture = nt.read(tmp_path / "a.tif")
    assert capture.axes == "TYX"
    np.testing.assert_array_equal(capture, FRAMES, strict=True)


def test_frames_appended_one_by_one_or_packed_with_lzw_are_a_stack(tmp_path):
    for frame in FRAMES:
        tifffile.imwrite(tmp_path / "appended.tif", frame, append=True)
    cv2.imwritemulti(str(tmp_path / "lzw.tif"), list(FRAMES))
    for name in ("appended.tif", "lzw.tif"):
        np.testing.assert_array_equal(nt.read(tmp_path / name), FRAMES)


def test_three_frames_saved_as_planar_rgb_are_frames(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", FRAMES[:3], photometric="rgb", planarconfig="separate")
    np.testing.assert_array_equal(nt.read(tmp_path / "a.tif"), FRAMES[:3])


@pytest.mark.parametrize(
    "how",
    [
        {"ome": True, "metadata": {"axes": "TCYX", "PhysicalSizeX": 0.5, "PhysicalSizeY": 0.25}},
        {"imagej": True, "resolution": (2, 4), "metadata": {"axes": "TCYX", "unit": "micron"}},
    ],
    ids=["OME", "ImageJ"],
)
def test_axes_and_pixel_size_reach_the_written_result(tmp_path, how):
    tifffile.imwrite(tmp_path / "in.tif", np.stack([FRAMES, FRAMES // 2], axis=1), **how)
    nt.write(tmp_path / "out.tif", nt.restore(nt.read(tmp_path / "in.tif"), preset="fast"))
    with tifffile.TiffFile(tmp_path / "out.tif") as tiff:
        assert (tiff.series[0].axes, tiff.series[0].dtype, tiff.pages[0].compression) == ("CYX", "float32", 1)
    info = nt.read(tmp_path / "out.tif").info
    assert (info.pixel_size, info.unit) == (pytest.approx((0.25, 0.5)), "um")


def test_a_damaged_page_is_dropped(tmp_path):
    tifffile.imwrite(path := tmp_path / "a.tif", FRAMES, compression="zlib")
    with tifffile.TiffFile(path) as tiff:
        start = tiff.pages[2].dataoffsets[0]
    path.write_bytes(path.read_bytes()[:start] + bytes(50) + path.read_bytes()[start + 50 :])
    assert nt.prepare(nt.read(path)).dropped == {2: "unreadable"}


@pytest.mark.parametrize("orientation", range(2, 9))
@pytest.mark.parametrize("name", ["a.tif", "a.png"])
def test_a_picture_is_turned_as_a_viewer_turns_it(tmp_path, name, orientation):
    tags = Image.Exif()
    tags[274] = orientation
    (picture := Image.fromarray((FRAMES[0] >> 8).astype(np.uint8))).save(tmp_path / name, exif=tags)
    picture.getexif()[274] = orientation
    np.testing.assert_array_equal(nt.read(tmp_path / name)[0], ImageOps.exif_transpose(picture))


def test_a_palette_and_white_as_zero_are_applied(tmp_path):
    values, ramp = (FRAMES >> 8).astype(np.uint8), np.arange(256, dtype=np.uint16) * 257
    tifffile.imwrite(tmp_path / "a.tif", values, colormap=np.array([ramp, ramp[::-1], 0 * ramp]))
    np.testing.assert_array_equal(nt.read(tmp_path / "a.tif"), np.stack([values, 255 - values, 0 * values], axis=-1))
    tifffile.imwrite(tmp_path / "b.tif", values, photometric="miniswhite")
    np.testing.assert_array_equal(nt.read(tmp_path / "b.tif"), 255 - values)


@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize("shape", [(6, 80, 96, 1), (6, 80, 96, 1, 1), (1, 6, 1, 80, 96)], ids=str)
def test_axes_of_length_one_are_no_axes(tmp_path, shape, compression):
    tifffile.imwrite(tmp_path / "a.tif", FRAMES.reshape(shape), compression=compression)
    np.save(tmp_path / "a.npy", FRAMES.reshape(shape))
    for name in ("a.tif", "a.npy"):
        np.testing.assert_array_equal(nt.read(tmp_path / name), FRAMES)


def test_a_hyperstack_that_was_cut_short_gives_its_whole_time_points(tmp_path):
    frames = np.stack([FRAMES, FRAMES // 2], axis=1)
    tifffile.imwrite(path := tmp_path / "a.tif", frames, imagej=True, metadata={"axes": "TCYX"})
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    np.testing.assert_array_equal(nt.read(path), frames[:4])
    assert "using the 4 that are complete" in nt.read(path).info.notes[0]
