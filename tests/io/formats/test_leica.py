"""No library writes LIF, so this test builds the smallest file that liffile can read."""

import struct

import numpy as np
import pytest
from read_checks import TWO_CHANNELS

import napari_turbulence as nt

#: (T, C, Y, X)
PLANES = TWO_CHANNELS[:4]


@pytest.mark.parametrize("rows", [2, 3], ids=["XY", "XZ"])
def test_scales_are_read_for_xy_and_xz_scans(tmp_path, rows):
    plane = PLANES[0, 0].nbytes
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
    memory = f'<Memory Size="{PLANES.nbytes}" MemoryBlockID="B"/>'
    series = f'<Element Name="movie"><Data><Image>{image}</Image></Data>{memory}</Element>'
    project = f'<Element Name="all"><Children>{series}</Children></Element>'
    xml = f'<LMSDataContainerHeader Version="2">{project}</LMSDataContainerHeader>'
    head = struct.pack("<IIBI", 0x70, 5 + 2 * len(xml), 0x2A, len(xml)) + xml.encode("utf-16-le")
    block = struct.pack("<IIBQBI", 0x70, 16, 0x2A, PLANES.nbytes, 0x2A, 1) + "B".encode("utf-16-le")
    (path := tmp_path / "a.lif").write_bytes(head + block + PLANES.tobytes())
    np.testing.assert_array_equal(capture := nt.read(path), PLANES)
    assert (capture.axes, capture.info.interval) == ("TCYX", pytest.approx(2))
    assert capture.info.pixel_size == pytest.approx((0.3, 0.1))
