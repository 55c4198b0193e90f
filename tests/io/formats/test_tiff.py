import cv2
import numpy as np
import pytest
import tifffile
from read_checks import VOLUMES, assert_reads
from recordings import counts

import napari_turbulence as nt
from napari_turbulence.cli import main

STACK = counts()[:6]


@pytest.fixture
def ome_set(tmp_path):
    parts = "".join(
        f'<TiffData FirstT="{2 * n}" IFD="0" PlaneCount="2"><UUID FileName="{n}.ome.tif">urn:uuid:{n}</UUID></TiffData>'
        for n in range(2)
    )
    for n in range(2):
        text = (
            f'<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="urn:uuid:{n}">'
            '<Image><Pixels DimensionOrder="XYZCT" Type="int16" SizeX="24" SizeY="20" SizeZ="1" SizeC="1" SizeT="4">'
            f'<Channel SamplesPerPixel="1"/>{parts}</Pixels></Image></OME>'
        )
        tifffile.imwrite(
            tmp_path / f"{n}.ome.tif",
            VOLUMES[2 * n : 2 * n + 2, 0, 0],
            description=text,
            metadata=None,
            compression="lzw",
        )
    return sorted(tmp_path.iterdir())


def test_ome_set_is_one_recording_from_any_file_all_files_or_its_folder(ome_set):
    for source in (*ome_set, ome_set, ome_set[0].parent):
        assert_reads(source, VOLUMES[:, 0, 0], "TYX")


def test_ome_set_members_are_not_overwritten_and_a_missing_one_ends_the_recording(ome_set, capsys):
    assert main(["restore", str(ome_set[0]), "-o", str(ome_set[1]), "--overwrite"]) == 2
    assert "it is an input" in capsys.readouterr().err
    ome_set[1].unlink()
    assert "using the 2 that are complete" in assert_reads(ome_set[0], VOLUMES[:2, 0, 0], "TYX").notes[0]


@pytest.mark.parametrize(
    "write_options",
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
def test_single_stack_axis_is_time_for_any_encoding(tmp_path, write_options):
    tifffile.imwrite(tmp_path / "a.tif", STACK, **write_options)
    capture = nt.read(tmp_path / "a.tif")
    assert capture.axes == "TYX"
    np.testing.assert_array_equal(capture, STACK, strict=True)


def test_appended_frames_and_lzw_pages_are_stacks(tmp_path):
    for frame in STACK:
        tifffile.imwrite(tmp_path / "appended.tif", frame, append=True)
    cv2.imwritemulti(str(tmp_path / "lzw.tif"), list(STACK))
    for name in ("appended.tif", "lzw.tif"):
        np.testing.assert_array_equal(nt.read(tmp_path / name), STACK)


def test_damaged_page_is_dropped(tmp_path):
    tifffile.imwrite(path := tmp_path / "a.tif", STACK, compression="zlib")
    with tifffile.TiffFile(path) as tiff:
        start = tiff.pages[2].dataoffsets[0]
    path.write_bytes(path.read_bytes()[:start] + bytes(50) + path.read_bytes()[start + 50 :])
    assert nt.prepare(nt.read(path)).dropped == {2: "unreadable"}
