import numpy as np
import tifffile
from driving import small_recording


def test_tiff_opened_by_napari_gets_the_axes_in_its_file(bench, tmp_path):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, np.stack([small_recording(), small_recording()], 1), imagej=True, metadata={"axes": "TCYX"})
    bench.viewer.open(path, plugin="napari")
    assert bench.open("Restore")(preset="fast").axes == "CYX"
