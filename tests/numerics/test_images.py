import numpy as np
import pytest
from recordings import noisy, texture

from napari_turbulence.numerics.images import fill_missing, levels, noise_level


@pytest.mark.parametrize("sigma", [0.01, 0.2])
def test_known_noise_is_measured_under_a_picture(sigma):
    assert noise_level(noisy(texture(200, 200, grain=5), sigma)) == pytest.approx(sigma, rel=0.05)


def test_levels_ignore_a_hot_pixel_but_not_a_small_planet():
    sky = np.full((100, 100), 5, np.float32)
    sky[10:15, 10:15], sky[50, 50] = 7, 1000
    assert levels(sky) == (5, 2)


def test_a_gap_is_filled_from_its_nearest_side():
    row = np.array([[1, np.nan, np.nan, np.nan, np.nan, 6]], np.float32)
    np.testing.assert_array_equal(fill_missing(row, np.isfinite(row)), [[1, 1, 1, 6, 6, 6]])
