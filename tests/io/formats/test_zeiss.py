"""No library writes CZI, so these tests build the smallest file that czifile can read."""

import struct

import numpy as np
import pytest
from read_checks import TWO_CHANNELS

import napari_turbulence as nt

#: (T, C, Y, X)
PLANES = TWO_CHANNELS[:4]


def write_czi(path, tiles, xml):
    """`tiles` is a list of images, each with its start along every axis."""

    def segment(name, body):
        return struct.pack("<16sqq", name, len(body), len(body)) + body

    body, directory, start = b"", b"", 32 + 512
    for image, place in tiles:
        sizes = {"X": image.shape[1], "Y": image.shape[0]}
        entry = struct.pack("<2siqiiB5xi", b"DV", 1, start + len(body), 0, 0, 0, len(place))
        for axis, at in place.items():
            entry += struct.pack("<4siifi", axis.encode(), at, sizes.get(axis, 1), 0, sizes.get(axis, 1))
        head = (struct.pack("<iiq", 0, 0, image.nbytes) + entry).ljust(256, b"\0")
        body, directory = body + segment(b"ZISRAWSUBBLOCK", head + image.tobytes()), directory + entry
    listing = segment(b"ZISRAWDIRECTORY", struct.pack("<i124x", len(tiles)) + directory)
    places = start + len(body), start + len(body) + len(listing)
    head = segment(b"ZISRAWFILE", struct.pack("<ii8x32xiqqiq", 1, 0, 0, *places, 0, 0).ljust(512, b"\0"))
    metadata = segment(b"ZISRAWMETADATA", struct.pack("<ii248x", len(xml), 0) + xml.encode())
    path.write_bytes(head + body + listing + metadata)
    return path


def test_tiles_are_assembled_and_an_incomplete_time_point_is_skipped(tmp_path):
    tiles = [
        (PLANES[t, c, :, x : x + 12], {"X": x - 5, "Y": 3, "C": c, "T": t, "M": x // 12})
        for t, c in list(np.ndindex(4, 2))[:-1]
        for x in (0, 12)
    ]
    distances = "".join(f'<Distance Id="{axis}"><Value>2E-07</Value></Distance>' for axis in "XY")
    names = '<Channels><Channel Name="a"/><Channel Name="b"/></Channels>'
    xml = f"<D><Scaling><Items>{distances}</Items></Scaling><Information><Image><Dimensions>{names}"
    capture = nt.read(write_czi(tmp_path / "a.czi", tiles, xml + "</Dimensions></Image></Information></D>"))
    np.testing.assert_array_equal(capture, PLANES[:3])
    assert (capture.axes, capture.info.channels, len(capture.info.notes)) == ("TCYX", ("a", "b"), 1)
    assert capture.info.pixel_size == pytest.approx((0.2, 0.2))
