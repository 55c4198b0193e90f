import numpy as np
import pytest
from read_checks import FRAMES

import napari_turbulence as nt


@pytest.mark.parametrize("frames", [FRAMES, np.asfortranarray(FRAMES), FRAMES.astype(">f4")], ids=["C", "F", "big"])
def test_any_memory_layout_and_byte_order_is_read(tmp_path, frames):
    np.save(tmp_path / "a.npy", frames)
    np.testing.assert_array_equal(nt.read(tmp_path / "a.npy"), FRAMES)
