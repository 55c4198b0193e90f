"""The layouts of acquisition programs, HDF5 and Zarr."""

import struct

import h5py
import numpy as np
import pytest
import tifffile
import zarr
from recordings import counts

import napari_turbulence as nt
from napari_turbulence.cli import main

#: (T, Z, C, Y, X), no two planes alike.
VOLUMES = (counts()[:4, None, None, :20, :24] // 4 + np.arange(6, dtype="u2").reshape(3, 2, 1, 1) * 999).astype("i2")


def assert_reads(source, wanted, axes, /, **overrides):
    capture = nt.read(source, **overrides)
    assert capture.axes == axes
    np.testing.assert_array_equal(capture, wanted)
    return capture.info


def scanimage(path, pages, first_frame=1, **settings):
    text = "".join(f"SI.{key.replace('_', '.')} = {value}\n" for key, value in settings.items()).encode() + b"\0"
    with tifffile.TiffWriter(path, bigtiff=True) as tiff:
        tiff.filehandle.seek(16)
        tiff.filehandle.write(struct.pack("<4I", 0x07030301, 3, len(text), 0) + text)
        for page in pages:
            tiff.write(page, metadata=None, description=f"frameNumbers = {first_frame}", software=text[:-1].decode())
    return path


STACK = {"hChannels_channelSave": "[1;3]", "hStackManager_enable": "true", "hStackManager_numSlices": 3}


def test_scanimages_flyback_frames_and_unfinished_volume_are_left_out(tmp_path):
    pages = np.pad(VOLUMES, ((0, 0), (0, 1), (0, 0), (0, 0), (0, 0))).reshape(-1, 20, 24)
    flyback = {"hStackManager_numFramesPerVolume": 3, "hStackManager_numFramesPerVolumeWithFlyback": 4}
    path = scanimage(tmp_path / "a.tif", pages[:-5], hRoiManager_scanFrameRate=40, **STACK, **flyback)
    info = assert_reads(path, VOLUMES[:3], "TZCYX")
    assert (info.interval, info.notes) == (0.1, ("Skipped 3 pages of an incomplete frame or volume.",))


def test_scanimages_repeats_of_a_plane_are_time(tmp_path):
    pages = VOLUMES.swapaxes(0, 1).reshape(-1, 20, 24)
    assert_reads(scanimage(tmp_path / "a.tif", pages, hStackManager_framesPerSlice=4, **STACK), VOLUMES, "TZCYX")


def test_a_later_scanimage_file_may_begin_within_a_volume(tmp_path):
    assert_reads(scanimage(tmp_path / "a.tif", VOLUMES.reshape(-1, 20, 24)[4:], 3, **STACK), VOLUMES[1:], "TZCYX")


def test_scanimages_slices_count_only_if_its_stack_is_on(tmp_path):
    path = scanimage(tmp_path / "a.tif", VOLUMES[:, 0].reshape(-1, 20, 24), **STACK | {"hStackManager_enable": "false"})
    assert_reads(path, VOLUMES[:, 0], "TCYX")


@pytest.fixture
def prairie(tmp_path):
    (folder := tmp_path / "T-1").mkdir()
    sequences = ""
    for t in range(4):
        sequences += '<Sequence type="TSeries ZSeries Element">'
        for z in range(3):
            names = [f"T-1_Cycle{t + 1:05}_Ch{c + 1}_{z + 1:06}.ome.tif" for c in range(2)]
            listed = "".join(f'<File channel="{c + 1}" filename="{name}"/>' for c, name in enumerate(names))
            sequences += f'<Frame absoluteTime="{2 * t + z / 4}">{listed}</Frame>'
            for c, name in enumerate(names):
                tifffile.imwrite(folder / name, VOLUMES[t, z, c])
        sequences += "</Sequence>"
    (folder / "T-1.xml").write_text(f"<PVScan>{sequences}</PVScan>")
    return folder


def test_prairie_views_xml_tells_volumes_and_a_last_one_may_be_unfinished(prairie):
    assert assert_reads(prairie, VOLUMES, "TZCYX").interval == 2
    (prairie / "T-1_Cycle00004_Ch2_000003.ome.tif").unlink()
    assert "using the 3 that are complete" in assert_reads(prairie, VOLUMES[:3], "TZCYX").notes[0]


def test_without_the_xml_prairie_views_cycles_have_to_be_named(prairie):
    (prairie / "T-1.xml").unlink()
    with pytest.raises(nt.InputError, match="volumes or consecutive time series"):
        nt.read(prairie)
    assert_reads(prairie, VOLUMES, "TZCYX", axes="TZCYX")


def test_prairie_view_may_have_one_file_of_many_pages_per_channel(tmp_path):
    for c in range(2):
        tifffile.imwrite(
            tmp_path / f"T_Cycle00001_Ch{c + 1}_000001.ome.tif", VOLUMES[:, 0, c], photometric="minisblack"
        )
    assert_reads(tmp_path, VOLUMES[:, 0], "TCYX")


@pytest.mark.parametrize(
    "name",
    ["img_channel{c:03}_position000_time{t:09}_z{z:03}.tif", "img_{t:09}_{dye}_{z:03}.tif", "a_t{t}_z{z}_c{c}.tif"],
)
def test_channels_and_planes_in_file_names_are_not_time(tmp_path, name):
    for t, z, c in np.ndindex(VOLUMES.shape[:3]):
        tifffile.imwrite(tmp_path / name.format(t=t, z=z, c=c, dye=("DAPI", "GFP")[c]), VOLUMES[t, z, c])
    assert_reads(tmp_path, VOLUMES, "TZCYX")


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


def test_an_ome_set_is_one_recording_by_any_file_all_files_or_its_folder(ome_set):
    for source in (*ome_set, ome_set, ome_set[0].parent):
        assert_reads(source, VOLUMES[:, 0, 0], "TYX")


def test_no_file_of_a_set_is_replaced_and_a_missing_one_ends_the_recording(ome_set, capsys):
    assert main(["restore", str(ome_set[0]), "-o", str(ome_set[1]), "--overwrite"]) == 2
    assert "it is an input" in capsys.readouterr().err
    ome_set[1].unlink()
    assert "using the 2 that are complete" in assert_reads(ome_set[0], VOLUMES[:2, 0, 0], "TYX").notes[0]


def test_hdf5_gives_its_only_movie_or_the_one_that_is_named(tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file.create_dataset("green/data", data=VOLUMES[:, 0, 0], chunks=(3, 8, 8), compression="gzip")
        file["mean"], file["times"] = VOLUMES[0, 0, 0], np.arange(4)
    assert_reads(path, VOLUMES[:, 0, 0], "TYX")
    with h5py.File(other := tmp_path / "b.h5", "w") as file:
        file["green/data"], file["red"] = VOLUMES[:, 0, 0], VOLUMES[:, 0]
        file["red"].attrs["axes"] = "TCYX"
    with pytest.raises(nt.InputError, match=r"several stacks.*green/data, red"):
        nt.read(other)
    assert_reads(other, VOLUMES[:, 0, 0], "TYX", dataset="green")
    assert_reads(other, VOLUMES[:, 0], "TCYX", dataset="/red")


@pytest.mark.parametrize("suffix", [".nwb", ".mat"])
def test_nwb_and_matlab_store_columns_before_rows(tmp_path, suffix):
    with h5py.File(path := tmp_path / f"a{suffix}", "w", userblock_size=512) as file:
        file["series/data"] = VOLUMES[:, 0, 0].swapaxes(1, 2)
        (file.attrs if suffix == ".nwb" else file["series/data"].attrs).update(nwb_version="2.7", MATLAB_class="int16")
    assert_reads(path, VOLUMES[:, 0, 0], "TYX")


@pytest.mark.parametrize("version", [2, 3])
def test_ome_zarr_gives_its_finest_level_with_its_scales_and_takes_no_output(tmp_path, version):
    is_old = zarr.__version__ < "3"
    if is_old and version == 3:
        pytest.skip("Zarr 3 is needed to write it")
    root = zarr.open_group(str(path := tmp_path / "a.zarr"), **({} if is_old else {"zarr_format": version}))
    root["0"], root["1"] = VOLUMES.swapaxes(1, 2), VOLUMES.swapaxes(1, 2)[..., ::2, ::2]
    axes = [{"name": "t", "type": "time", "unit": "millisecond"}, {"name": "c", "type": "channel"}]
    axes += [{"name": name, "type": "space", "unit": "micrometer"} for name in "zyx"]
    levels = [
        {"path": "0", "coordinateTransformations": [{"type": "scale", "scale": [50, 1, 3, 0.5, 0.25]}]},
        {"path": "1"},
    ]
    described = {"multiscales": [{"axes": axes, "datasets": levels}]}
    root.attrs.update(described if version == 2 else {"ome": described})
    info = assert_reads(path, VOLUMES, "TZCYX")
    assert (info.interval, info.z_step, info.pixel_size, info.unit) == (0.05, 3, (0.5, 0.25), "um")
    with pytest.raises(nt.InputError, match="it is an input"):
        nt.write(path / "a.tif", nt.read(path))


def test_parts_are_joined_in_natural_order_if_they_are_alike(tmp_path):
    for number, part in zip((2, 10), (VOLUMES[:3], VOLUMES[3:].repeat(2, axis=0)), strict=True):
        tifffile.imwrite(tmp_path / f"part{number}.tif", part, imagej=True, metadata={"axes": "TZCYX"})
    assert_reads(sorted(tmp_path.iterdir()), VOLUMES[[0, 1, 2, 3, 3]], "TZCYX")
    tifffile.imwrite(tmp_path / "part11.tif", counts())
    with pytest.raises(nt.InputError, match=r"part11\.tif is uint16"):
        nt.read(sorted(tmp_path.iterdir()))
