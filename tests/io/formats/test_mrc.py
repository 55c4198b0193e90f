import mrcfile
import numpy as np
import pytest
from read_checks import TWO_CHANNELS

import napari_turbulence as nt

#: (T, C, Y, X)
PLANES = TWO_CHANNELS[:4]


@pytest.mark.parametrize(("angstroms", "size"), [(2.5, (0.25, 0.25)), (1, None), (0, None)])
def test_placeholder_voxel_size_is_uncalibrated(tmp_path, angstroms, size):
    mrcfile.write(path := str(tmp_path / "a.mrc"), PLANES[:, 0], voxel_size=angstroms)
    np.testing.assert_array_equal(capture := nt.read(path), PLANES[:, 0])
    assert capture.info.pixel_size == (size and pytest.approx(size))
