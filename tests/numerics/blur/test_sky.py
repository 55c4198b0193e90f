import numpy as np
from recordings import disc, noisy, scene
from scipy import ndimage

from napari_turbulence.numerics.blur.sky import sky_lower_bound, suppress_sky_ringing

PLANET = 0.1 + disc(64, 64, 24, (128, 128))[None]
NOISE = noisy(np.zeros_like(PLANET), 0.002)


def test_the_lower_bound_lies_just_below_the_sky():
    image = PLANET + NOISE
    bound = sky_lower_bound(image, image, NOISE)
    assert 0.085 < bound.min() <= bound.max() < 0.1


def test_an_image_without_a_uniform_background_has_no_lower_bound():
    image = np.sqrt(np.maximum(scene()[None] - scene().min(), 0))
    assert sky_lower_bound(image, image, NOISE) is None


def test_a_ring_in_the_sky_is_removed_and_the_planet_is_kept():
    radius = np.hypot(*np.indices((128, 128)) - 64)
    ring = np.float32(0.03 * np.exp(-((radius - 34) ** 2) / 4))
    blurred = ndimage.gaussian_filter(PLANET, (0, 2, 2))
    mtf = np.exp(-2 * (np.pi * 2 * np.fft.rfftfreq(128)) ** 2)
    result = suppress_sky_ringing(PLANET + ring, blurred, mtf, noise=0.002)
    assert result[0, radius > 32].max() < 0.103
    np.testing.assert_allclose(result[0, radius < 22], PLANET[0, radius < 22], atol=1e-3)
