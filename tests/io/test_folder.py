import cv2
import numpy as np
import pytest
import tifffile
from read_checks import FRAMES_UINT8, VOLUMES, assert_reads
from recordings import counts

import napari_turbulence as nt

STACK = counts()[:12]


@pytest.fixture
def folder(tmp_path):
    (place := tmp_path / "Säuren [2]").mkdir()
    for number, frame in enumerate(STACK):
        (place / f"f{number}.PNG").write_bytes(cv2.imencode(".png", frame)[1].tobytes())
    return place


def test_folder_is_read_in_natural_order_without_unrelated_files(folder):
    for unrelated in ("log.txt", "._f0.PNG", ".DS_Store", "preview.png", "stack.tif"):
        (folder / unrelated).write_bytes(b"stray")
    (folder / "darks.png").mkdir()
    capture = nt.read(folder)
    np.testing.assert_array_equal(capture, STACK, strict=True)
    assert capture.info.notes == ("Ignored 2 images with a different format or naming pattern.",)


def test_truncated_frame_is_dropped(folder):
    (folder / "f1.PNG").write_bytes((folder / "f1.PNG").read_bytes()[:500])
    assert nt.prepare(nt.read(folder)).dropped == {1: "unreadable"}


def test_frame_of_another_size_is_named_in_the_error(folder):
    (folder / "f7.PNG").write_bytes(cv2.imencode(".png", STACK[0, :50])[1].tobytes())
    with pytest.raises(nt.InputError, match=r"f7\.PNG is uint16 of size \(50, 96\)"):
        nt.restore(nt.read(folder))


@pytest.mark.parametrize(
    "name",
    ["img_channel{c:03}_position000_time{t:09}_z{z:03}.tif", "img_{t:09}_{dye}_{z:03}.tif", "a_t{t}_z{z}_c{c}.tif"],
)
def test_channels_and_z_planes_are_parsed_from_file_names(tmp_path, name):
    for t, z, c in np.ndindex(VOLUMES.shape[:3]):
        tifffile.imwrite(tmp_path / name.format(t=t, z=z, c=c, dye=("DAPI", "GFP")[c]), VOLUMES[t, z, c])
    assert_reads(tmp_path, VOLUMES, "TZCYX")


def test_planar_rgb_frames_are_read_as_rgb(tmp_path):
    colors = FRAMES_UINT8.reshape(4, 3, 20, 24)
    for number, frame in enumerate(colors):
        tifffile.imwrite(tmp_path / f"{number}.tif", frame, photometric="rgb", planarconfig="separate")
    for source in (tmp_path, sorted(tmp_path.iterdir())):
        assert_reads(source, np.moveaxis(colors, 1, -1))
