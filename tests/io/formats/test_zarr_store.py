import numpy as np
import pytest
import zarr
from read_checks import FRAMES, VOLUMES, assert_reads

import napari_turbulence as nt


@pytest.mark.parametrize("version", [2, 3])
def test_ome_zarr_gives_full_resolution_with_scales_and_is_not_written_into(tmp_path, version):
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
    attributes = {"multiscales": [{"axes": axes, "datasets": levels}]}
    root.attrs.update(attributes if version == 2 else {"ome": attributes})
    info = assert_reads(path, VOLUMES, "TZCYX")
    assert (info.interval, info.z_step, info.pixel_size, info.unit) == (0.05, 3, (0.5, 0.25), "um")
    with pytest.raises(nt.InputError, match="it is an input"):
        nt.write(path / "a.tif", nt.read(path))


@pytest.mark.parametrize("names", [("y", "x", "time"), ("lat", "lon", "frame")])
def test_dimension_names_are_used_and_unrelated_files_are_ignored(tmp_path, names):
    root = zarr.open_group(str(path := tmp_path / "a.zarr"))
    root["movie"] = np.moveaxis(FRAMES, 0, -1).copy()
    root["movie"].attrs["_ARRAY_DIMENSIONS"] = names
    (path / "METADATA.ome.xml").write_text("<OME/>")
    assert_reads(path, FRAMES)
