import numpy as np
import pytest
from scipy import ndimage

from napari_turbulence.numerics.blur.ringing import ringing_free_fraction, suppress_overshoot


def test_a_plain_sky_loses_the_line_beside_a_post_and_keeps_a_star():
    truth = np.ones((120, 160), np.float32)
    truth[:, 70:90], truth[30, 30] = 0, 3
    blurred = ndimage.gaussian_filter(truth, 1.5)
    overdone = blurred + 3 * (blurred - ndimage.gaussian_filter(blurred, 2))
    calm = suppress_overshoot(blurred[None], overdone[None], np.zeros((1, 32, 32), np.float32), 3.5)[0]
    assert overdone[80].max() > 1.2
    assert calm[80].max() < 1.01
    assert calm[30, 30] == pytest.approx(overdone[30, 30], abs=0.01)


def test_sharpening_is_held_back_to_where_its_line_would_show():
    blurred = ndimage.gaussian_filter(np.float32(np.indices((96, 96))[1] > 47.5), 1.5)
    detail = blurred - ndimage.gaussian_filter(blurred, 2)
    assert ringing_free_fraction(blurred, blurred + 0.5 * detail, 3.5) == 1
    share = ringing_free_fraction(blurred, blurred + 4 * detail, 3.5)
    assert (blurred + share * 4 * detail).max() == pytest.approx(1.06, abs=0.015)
