import cv2
import numpy as np
import pytest
import tifffile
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
