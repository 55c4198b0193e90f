import numpy as np
import pytest
import tifffile
from read_checks import FRAMES, assert_reads
from recordings import counts

import napari_turbulence as nt

STACK = counts()[:6]


def test_three_frames_saved_as_planar_rgb_are_frames(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", STACK[:3], photometric="rgb", planarconfig="separate")
    np.testing.assert_array_equal(nt.read(tmp_path / "a.tif"), STACK[:3])


@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize("shape", [(6, 80, 96, 1), (6, 80, 96, 1, 1), (1, 6, 1, 80, 96)], ids=str)
def test_axes_of_length_one_are_dropped(tmp_path, shape, compression):
    tifffile.imwrite(tmp_path / "a.tif", STACK.reshape(shape), compression=compression)
    np.save(tmp_path / "a.npy", STACK.reshape(shape))
    for name in ("a.tif", "a.npy"):
        np.testing.assert_array_equal(nt.read(tmp_path / name), STACK)


def test_truncated_hyperstack_gives_its_complete_time_points(tmp_path):
    frames = np.stack([STACK, STACK // 2], axis=1)
    tifffile.imwrite(path := tmp_path / "a.tif", frames, imagej=True, metadata={"axes": "TCYX"})
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    np.testing.assert_array_equal(nt.read(path), frames[:4])
    assert "using the 4 that are complete" in nt.read(path).info.notes[0]


def test_appended_blocks_are_concatenated_or_noted(tmp_path):
    for name, cuts in (("uneven.tif", [5, 6]), ("even.tif", [6])):
        for block in np.split(FRAMES, cuts):
            tifffile.imwrite(tmp_path / name, block, append=True)
    assert "Joined the file's 3 series" in assert_reads(tmp_path / "uneven.tif", FRAMES).notes[0]
    assert "2 series" in assert_reads(tmp_path / "even.tif", FRAMES[:6]).notes[0]
    assert_reads(tmp_path / "uneven.tif", FRAMES[6:], dataset="2")


@pytest.mark.parametrize("compression", [None, "zlib"])
def test_each_stage_position_of_a_single_frame_is_its_own_page(tmp_path, compression):
    tifffile.imwrite(
        tmp_path / "a.tif", FRAMES[:3], photometric="minisblack", metadata={"axes": "RYX"}, compression=compression
    )
    for position in range(3):
        capture = nt.read(tmp_path / "a.tif", dataset=str(position))
        np.testing.assert_array_equal(capture, FRAMES[position : position + 1])
        assert f"using number {position}" in capture.info.notes[0]
