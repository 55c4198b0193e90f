import numpy as np
import pytest
from recordings import noisy, texture

from napari_turbulence.numerics.robust import estimate_noise_sigma, robust_min_and_span


@pytest.mark.parametrize("sigma", [0.01, 0.2])
def test_noise_sigma_is_recovered_from_a_textured_image(sigma):
    assert estimate_noise_sigma(noisy(texture(200, 200, grain=5), sigma)) == pytest.approx(sigma, rel=0.05)


def test_intensity_range_ignores_a_hot_pixel_but_not_a_small_planet():
    sky = np.full((100, 100), 5, np.float32)
    sky[10:15, 10:15] = 7
    sky[50, 50] = 1000
    assert robust_min_and_span(sky) == (5, 2)
