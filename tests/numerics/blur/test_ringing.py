import numpy as np
import pytest
from scipy import ndimage

from napari_turbulence.numerics.blur.ringing import ringing_free_fraction, suppress_overshoot


def test_overshoot_beside_an_edge_is_suppressed_and_a_star_is_kept():
    truth = np.ones((120, 160), np.float32)
    truth[:, 70:90], truth[30, 30] = 0, 3
    blurred = ndimage.gaussian_filter(truth, 1.5)
    oversharpened = blurred + 3 * (blurred - ndimage.gaussian_filter(blurred, 2))
    suppressed = suppress_overshoot(blurred[None], oversharpened[None], np.zeros((1, 32, 32), np.float32), 3.5)[0]
    assert oversharpened[80].max() > 1.2
    assert suppressed[80].max() < 1.01
    assert suppressed[30, 30] == pytest.approx(oversharpened[30, 30], abs=0.01)


def test_ringing_free_fraction_limits_the_overshoot_at_an_edge():
    blurred = ndimage.gaussian_filter(np.float32(np.indices((96, 96))[1] > 47.5), 1.5)
    detail = blurred - ndimage.gaussian_filter(blurred, 2)
    assert ringing_free_fraction(blurred, blurred + 0.5 * detail, 3.5) == 1
    fraction = ringing_free_fraction(blurred, blurred + 4 * detail, 3.5)
    assert (blurred + fraction * 4 * detail).max() == pytest.approx(1.06, abs=0.015)
