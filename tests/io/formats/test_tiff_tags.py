import numpy as np
import pytest
import tifffile
from read_checks import FRAMES, TWO_CHANNELS, assert_reads
from recordings import counts

import napari_turbulence as nt

STACK = counts()[:6]


@pytest.mark.parametrize(
    "write_options",
    [
        {"ome": True, "metadata": {"axes": "TCYX", "PhysicalSizeX": 0.5, "PhysicalSizeY": 0.25}},
        {"imagej": True, "resolution": (2, 4), "metadata": {"axes": "TCYX", "unit": "micron"}},
    ],
    ids=["OME", "ImageJ"],
)
def test_axes_and_pixel_size_reach_the_written_result(tmp_path, write_options):
    tifffile.imwrite(tmp_path / "in.tif", np.stack([STACK, STACK // 2], axis=1), **write_options)
    nt.write(tmp_path / "out.tif", nt.restore(nt.read(tmp_path / "in.tif"), preset="fast"))
    with tifffile.TiffFile(tmp_path / "out.tif") as tiff:
        assert (tiff.series[0].axes, tiff.series[0].dtype, tiff.pages[0].compression) == ("CYX", "float32", 1)
    info = nt.read(tmp_path / "out.tif").info
    assert (info.pixel_size, info.unit) == (pytest.approx((0.25, 0.5)), "um")


def test_each_ome_series_has_its_own_pixel_size_and_channel_names(tmp_path):
    with tifffile.TiffWriter(path := tmp_path / "a.ome.tif", ome=True) as tiff:
        tiff.write(FRAMES[0, :9], metadata={"PhysicalSizeX": 5})
        tiff.write(TWO_CHANNELS, metadata={"axes": "TCYX", "PhysicalSizeX": 0.25, "Channel": {"Name": ["a", "b"]}})
    info = assert_reads(path, TWO_CHANNELS)
    assert (info.pixel_size, info.channels) == ((0.25, 0.25), ("a", "b"))
    assert nt.read(path, dataset="0").info.pixel_size == (5, 5)
