"""Nothing is left out, misread or invented, however a program uses a format."""

import gzip
import re

import h5py
import numpy as np
import pytest
import tifffile
import zarr
from astropy.io import fits
from recordings import counts, ser_bytes

import napari_turbulence as nt
from napari_turbulence.io.formats import chunks

FRAMES = counts()[:12, :20, :24]
BYTES = (FRAMES >> 8).astype("u1")
PAIRS = np.stack([FRAMES, FRAMES // 2], axis=1)


def reads(source, wanted, **overrides):
    np.testing.assert_array_equal(capture := nt.read(source, **overrides), wanted)
    return capture.info


def test_blocks_appended_to_a_tiff_are_joined_or_else_mentioned(tmp_path):
    for name, cuts in (("uneven.tif", [5, 6]), ("even.tif", [6])):
        for block in np.split(FRAMES, cuts):
            tifffile.imwrite(tmp_path / name, block, append=True)
    assert "Joined the file's 3 series" in reads(tmp_path / "uneven.tif", FRAMES).notes[0]
    assert "2 series" in reads(tmp_path / "even.tif", FRAMES[:6]).notes[0]
    reads(tmp_path / "uneven.tif", FRAMES[6:], dataset="2")


def test_imagejs_signed_values_come_back_and_other_calibrations_are_mentioned(tmp_path):
    for name, zero in (("signed.tif", -32768.0), ("other.tif", 5.0)):
        tifffile.imwrite(tmp_path / name, FRAMES, imagej=True, metadata={"cf": 0, "c0": zero, "c1": 1.0})
    assert not reads(tmp_path / "signed.tif", FRAMES.astype(int) - 32768).notes
    assert "calibration" in reads(tmp_path / "other.tif", FRAMES).notes[0]


def test_scanimage_4_has_channels_and_planes(tmp_path):
    settings = {"channelsSave": "[1;3]", "stackNumSlices": 3, "acqNumFrames": 1, "scanFramePeriod": 0.5}
    text = "".join(f"scanimage.SI4.{key} = {value}\n" for key, value in settings.items())
    with tifffile.TiffWriter(tmp_path / "a.tif") as tiff:
        for page in PAIRS.reshape(-1, 20, 24):
            tiff.write(page, description=text, metadata=None, contiguous=False)
    assert reads(tmp_path / "a.tif", PAIRS.reshape(4, 3, 2, 20, 24)).interval == 1.5


def test_each_ome_series_has_its_own_scale_and_names(tmp_path):
    with tifffile.TiffWriter(path := tmp_path / "a.ome.tif", ome=True) as tiff:
        tiff.write(FRAMES[0, :9], metadata={"PhysicalSizeX": 5})
        tiff.write(PAIRS, metadata={"axes": "TCYX", "PhysicalSizeX": 0.25, "Channel": {"Name": ["a", "b"]}})
    info = reads(path, PAIRS)
    assert (info.pixel_size, info.channels) == ((0.25, 0.25), ("a", "b"))
    assert nt.read(path, dataset="0").info.pixel_size == (5, 5)


@pytest.mark.parametrize("name", ["out.tif", "out.ome.tif", "out.fits"])
def test_channel_names_survive_as_text(tmp_path, name):
    names = ("GCaMP <6s> & co", '"b"')
    capture = nt.read(PAIRS, axes="TCYX")
    capture = capture.with_info(type(capture.info)(channels=names))
    nt.write(path := tmp_path / name, nt.restore(capture, preset="fast"))
    assert nt.read(path).info.channels == names
    if path.suffix == ".tif":
        with tifffile.TiffFile(path) as tiff:
            assert tiff.is_ome == (".ome" in name)
            if tiff.is_ome:
                listed = tifffile.xml2dict(tiff.ome_metadata)["OME"]["Image"]["Pixels"]["Channel"]
                assert listed[0]["Name"] == names[0]


@pytest.mark.parametrize("hue", [(1, 0, 0), (0, 1, 0.4)])
def test_a_table_of_one_hue_is_one_channel_and_one_pixel_per_centimetre_is_no_scale(tmp_path, hue):
    table = np.outer(hue, 256 * np.arange(256)).astype("u2")
    tifffile.imwrite(tmp_path / "a.tif", BYTES, colormap=table, resolution=(1, 1), resolutionunit="CENTIMETER")
    assert reads(tmp_path / "a.tif", BYTES).pixel_size is None


def test_rgb_frames_that_are_stored_plane_by_plane_are_rgb(tmp_path):
    colours = BYTES.reshape(4, 3, 20, 24)
    for number, frame in enumerate(colours):
        tifffile.imwrite(tmp_path / f"{number}.tif", frame, photometric="rgb", planarconfig="separate")
    for source in (tmp_path, sorted(tmp_path.iterdir())):
        reads(source, np.moveaxis(colours, 1, -1))


@pytest.mark.parametrize("frames", [FRAMES, FRAMES >> 4, BYTES.astype("u2") * 257, BYTES.astype("u2") << 8])
def test_half_a_16_bit_ser_is_not_a_whole_one_of_8_bits(tmp_path, frames):
    (path := tmp_path / "a.ser").write_bytes(ser_bytes(frames[:6], count=12))
    assert "declares 12" in reads(path, frames[:6], byte_order="little").notes[0]


def test_fits_is_unzipped_by_its_content(tmp_path):
    fits.writeto(path := tmp_path / "a.fits", FRAMES)
    path.write_bytes(gzip.compress(path.read_bytes()))
    reads(path, FRAMES)


@pytest.mark.parametrize(
    ("cards", "size"),
    [
        ({"CD1_1": 0.3, "CD2_1": 0.4, "CD1_2": -0.8, "CD2_2": 0.6, "CDELT1": 1, "CDELT2": 1}, (1, 0.5)),
        ({"PC1_1": 0, "PC2_1": 2, "PC1_2": 3, "PC2_2": 0, "CDELT1": 1, "CDELT2": 0.1}, (3, 0.2)),
        ({"CDELT1": 1, "CDELT2": 1}, None),
    ],
)
def test_a_fits_scale_may_lie_in_a_matrix(tmp_path, cards, size):
    fits.writeto(tmp_path / "a.fits", FRAMES, fits.Header(cards))
    assert nt.read(tmp_path / "a.fits").info.pixel_size == (size and pytest.approx(size))


def test_the_axes_that_a_refusal_advises_keep_matlabs_rows(tmp_path):
    with h5py.File(path := tmp_path / "a.mat", "w") as file:
        file["Y"] = PAIRS.swapaxes(-1, -2)
        file["Y"].attrs["MATLAB_class"] = "uint16"
    with pytest.raises(nt.InputError) as caught:
        nt.read(path)
    for advised in re.search(r"such as (\w+) or (\w+)", str(caught.value)).groups():
        reads(path, PAIRS, axes=advised)


def test_hdf5_follows_links_and_misses_no_part(tmp_path):
    layout = h5py.VirtualLayout(FRAMES.shape, "u2")
    for at in (0, 6):
        with h5py.File(tmp_path / f"{at}.h5", "w") as file:
            file["data"] = FRAMES[at : at + 6]
        layout[at : at + 6] = h5py.VirtualSource(f"{at}.h5", "data", (6, 20, 24))
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file.create_virtual_dataset("entry/movie", layout)
        file["shortcut"], file["entry/up"] = h5py.SoftLink("/entry/movie"), h5py.SoftLink("/")
    assert len(reads(path, FRAMES).files) == 2
    (tmp_path / "6.h5").unlink()
    with pytest.raises(nt.InputError, match=r"6\.h5, which is missing"):
        nt.read(path)


def test_long_chunks_are_unpacked_slab_by_slab(tmp_path, monkeypatch):
    monkeypatch.setattr(chunks, "_SLAB_BYTES", 1)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("movie", data=FRAMES, chunks=(7, 6, 8), compression=1)
    reads(tmp_path / "a.h5", FRAMES)


@pytest.mark.parametrize("names", [("y", "x", "time"), ("lat", "lon", "frame")])
def test_zarr_names_its_axes_and_may_hold_other_files(tmp_path, names):
    root = zarr.open_group(str(path := tmp_path / "a.zarr"))
    root["movie"] = np.moveaxis(FRAMES, 0, -1).copy()
    root["movie"].attrs["_ARRAY_DIMENSIONS"] = names
    (path / "METADATA.ome.xml").write_text("<OME/>")
    reads(path, FRAMES)


def test_prairie_gives_the_files_that_are_named_though_its_xml_is_cut(tmp_path):
    text = '<PVScan><Sequence type="TSeries Timed Element">'
    for at, pair in enumerate(PAIRS):
        text += "<Frame>"
        for channel, picture in enumerate(pair, 1):
            tifffile.imwrite(file := tmp_path / f"T_Cycle00001_Ch{channel}_{at + 1:06}.ome.tif", picture, ome=False)
            text += f'<File channel="{channel}" channelName="dye {channel}" filename="{file.name}"/>'
        text += "</Frame>"
    (tmp_path / "T.xml").write_text(text.rpartition("<Frame>")[0] + "<Fra")
    info = reads(tmp_path, PAIRS[:11])
    assert (info.channels, info.notes) == (("dye 1", "dye 2"), ("Skipped 2 files that T.xml does not list.",))
    reads(sorted(tmp_path.glob("*Ch2*")), PAIRS[:11, 1])
