"""CZI, LIF, MRC and ND2. No library writes the first two, so the smallest files that theirs can read are made here."""

import struct
from types import SimpleNamespace

import mrcfile
import nd2
import numpy as np
import pytest
from recordings import counts

import napari_turbulence as nt

#: (T, C, Y, X)
PAIRS = np.stack([counts()[:4, :20, :24], counts()[4:8, :20, :24]], axis=1)


def czi(path, tiles, xml):
    """`tiles` pairs pictures with their start along each axis."""

    def segment(name, body):
        return struct.pack("<16sqq", name, len(body), len(body)) + body

    body, directory, start = b"", b"", 32 + 512
    for picture, place in tiles:
        sizes = {"X": picture.shape[1], "Y": picture.shape[0]}
        entry = struct.pack("<2siqiiB5xi", b"DV", 1, start + len(body), 0, 0, 0, len(place))
        for axis, at in place.items():
            entry += struct.pack("<4siifi", axis.encode(), at, sizes.get(axis, 1), 0, sizes.get(axis, 1))
        head = (struct.pack("<iiq", 0, 0, picture.nbytes) + entry).ljust(256, b"\0")
        body, directory = body + segment(b"ZISRAWSUBBLOCK", head + picture.tobytes()), directory + entry
    listing = segment(b"ZISRAWDIRECTORY", struct.pack("<i124x", len(tiles)) + directory)
    places = start + len(body), start + len(body) + len(listing)
    head = segment(b"ZISRAWFILE", struct.pack("<ii8x32xiqqiq", 1, 0, 0, *places, 0, 0).ljust(512, b"\0"))
    metadata = segment(b"ZISRAWMETADATA", struct.pack("<ii248x", len(xml), 0) + xml.encode())
    path.write_bytes(head + body + listing + metadata)
    return path


def test_czi_joins_tiles_and_leaves_out_an_unfinished_time_point(tmp_path):
    tiles = [
        (PAIRS[t, c, :, x : x + 12], {"X": x - 5, "Y": 3, "C": c, "T": t, "M": x // 12})
        for t, c in list(np.ndindex(4, 2))[:-1]
        for x in (0, 12)
    ]
    distances = "".join(f'<Distance Id="{axis}"><Value>2E-07</Value></Distance>' for axis in "XY")
    names = '<Channels><Channel Name="a"/><Channel Name="b"/></Channels>'
    xml = f"<D><Scaling><Items>{distances}</Items></Scaling><Information><Image><Dimensions>{names}"
    capture = nt.read(czi(tmp_path / "a.czi", tiles, xml + "</Dimensions></Image></Information></D>"))
    np.testing.assert_array_equal(capture, PAIRS[:3])
    assert (capture.axes, capture.info.channels, len(capture.info.notes)) == ("TCYX", ("a", "b"), 1)
    assert capture.info.pixel_size == pytest.approx((0.2, 0.2))


@pytest.mark.parametrize("rows", [2, 3], ids=["XY", "XZ"])
def test_lif_gives_its_scales_whichever_way_it_was_scanned(tmp_path, rows):
    plane = PAIRS[0, 0].nbytes
    channels = "".join(
        f'<ChannelDescription DataType="0" ChannelTag="0" Resolution="16" BytesInc="{c * plane}" BitInc="0" '
        'NameOfMeasuredQuantity="" Min="0" Max="65535" Unit="" LUTName="Gray" IsLUTInverted="0"/>'
        for c in (0, 1)
    )
    dimensions = "".join(
        f'<DimensionDescription DimID="{code}" NumberOfElements="{n}" Origin="0" Length="{(n - 1) * step}" '
        f'Unit="{unit}" BitInc="0" BytesInc="{stride}"/>'
        for code, n, step, unit, stride in ((1, 24, 1e-7, "m", 2), (rows, 20, 3e-7, "m", 48), (4, 4, 2, "s", 2 * plane))
    )
    image = f"<ImageDescription><Channels>{channels}</Channels><Dimensions>{dimensions}</Dimensions></ImageDescription>"
    memory = f'<Memory Size="{PAIRS.nbytes}" MemoryBlockID="B"/>'
    series = f'<Element Name="movie"><Data><Image>{image}</Image></Data>{memory}</Element>'
    project = f'<Element Name="all"><Children>{series}</Children></Element>'
    xml = f'<LMSDataContainerHeader Version="2">{project}</LMSDataContainerHeader>'
    head = struct.pack("<IIBI", 0x70, 5 + 2 * len(xml), 0x2A, len(xml)) + xml.encode("utf-16-le")
    block = struct.pack("<IIBQBI", 0x70, 16, 0x2A, PAIRS.nbytes, 0x2A, 1) + "B".encode("utf-16-le")
    (path := tmp_path / "a.lif").write_bytes(head + block + PAIRS.tobytes())
    np.testing.assert_array_equal(capture := nt.read(path), PAIRS)
    assert (capture.axes, capture.info.interval) == ("TCYX", pytest.approx(2))
    assert capture.info.pixel_size == pytest.approx((0.3, 0.1))


@pytest.mark.parametrize(("angstroms", "size"), [(2.5, (0.25, 0.25)), (1, None), (0, None)])
def test_mrc_has_a_scale_only_if_it_was_given_one(tmp_path, angstroms, size):
    mrcfile.write(path := str(tmp_path / "a.mrc"), PAIRS[:, 0], voxel_size=angstroms)
    np.testing.assert_array_equal(capture := nt.read(path), PAIRS[:, 0])
    assert capture.info.pixel_size == (size and pytest.approx(size))


def test_nd2_gives_one_position_and_invents_no_scale(tmp_path, monkeypatch):
    """With a stand-in for the library's file, which nothing but Nikon's software writes."""
    volume = SimpleNamespace(axesCalibrated=(False,) * 3)
    file = SimpleNamespace(
        sizes={"T": 2, "P": 2, "C": 2, "Y": 20, "X": 24},
        is_rgb=False,
        read_frame=PAIRS.__getitem__,
        metadata=SimpleNamespace(
            channels=[SimpleNamespace(channel=SimpleNamespace(name=n), volume=volume) for n in "ab"]
        ),
        voxel_size=lambda: SimpleNamespace(x=1, y=1, z=1),
        experiment=[],
        close=lambda: None,
    )
    monkeypatch.setattr(nd2, "ND2File", lambda path: file)
    (path := tmp_path / "a.nd2").write_bytes(b"?")
    np.testing.assert_array_equal(capture := nt.read(path, dataset="1"), PAIRS[1::2])
    assert (capture.info.pixel_size, capture.info.channels) == (None, ("a", "b"))
    assert "2 positions" in capture.info.notes[0]
