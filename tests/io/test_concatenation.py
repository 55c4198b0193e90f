import pytest
import tifffile
from read_checks import VOLUMES, assert_reads
from recordings import counts

import napari_turbulence as nt


def test_compatible_parts_are_concatenated_in_natural_order(tmp_path):
    for number, part in zip((2, 10), (VOLUMES[:3], VOLUMES[3:].repeat(2, axis=0)), strict=True):
        tifffile.imwrite(tmp_path / f"part{number}.tif", part, imagej=True, metadata={"axes": "TZCYX"})
    assert_reads(sorted(tmp_path.iterdir()), VOLUMES[[0, 1, 2, 3, 3]], "TZCYX")
    tifffile.imwrite(tmp_path / "part11.tif", counts())
    with pytest.raises(nt.InputError, match=r"part11\.tif is uint16"):
        nt.read(sorted(tmp_path.iterdir()))
