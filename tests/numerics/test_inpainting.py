import numpy as np

from napari_turbulence.numerics.inpainting import inpaint_nearest


def test_a_gap_is_filled_from_its_nearest_side():
    row = np.array([[1, np.nan, np.nan, np.nan, np.nan, 6]], np.float32)
    np.testing.assert_array_equal(inpaint_nearest(row, np.isfinite(row)), [[1, 1, 1, 6, 6, 6]])
