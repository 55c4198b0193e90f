import numpy as np
import pytest
from recordings import noisy, texture

from napari_turbulence.numerics.blur import power_spectra
from napari_turbulence.numerics.spectra import radial_frequency

SHAPE = (128, 128)
EVERYWHERE = np.ones(SHAPE, bool)


def no_blur(shape):
    return np.ones_like(radial_frequency(shape))


def test_white_noise_has_its_variance_as_its_power():
    noise = noisy(np.zeros((1, *SHAPE)), 0.02)
    image = noisy(noise, 0.2, seed=1)
    power = power_spectra.estimate_noise_power(image, noise, EVERYWHERE, 1e-6, no_blur, (200, 300))
    assert power.shape == (200, 151)
    assert np.median(power) == pytest.approx(0.02**2, rel=0.1)


def test_power_in_the_stopband_counts_as_noise_though_the_noise_sample_lacks_it():
    def low_pass(shape):
        return np.float32(radial_frequency(shape) < 0.2)

    fixed_pattern = noisy(np.zeros((1, *SHAPE)), 0.02)
    power = power_spectra.estimate_noise_power(fixed_pattern, 0 * fixed_pattern, EVERYWHERE, 1e-6, low_pass, SHAPE)
    assert np.median(power[radial_frequency(SHAPE) > 0.25]) == pytest.approx(0.02**2, rel=0.1)
    assert power[radial_frequency(SHAPE) < 0.15].max() < 1e-6


def test_a_moving_object_is_attenuated_in_the_noise_sample_and_the_noise_is_not():
    noise = noisy(np.zeros((1, *SHAPE)), 0.01)
    noise[:, 20:40, 20:40] *= 50
    result = power_spectra.attenuate_noise_outliers(noise, np.full(SHAPE, 0.5, np.float32), EVERYWHERE)
    assert result[:, 20:40, 20:40].std() < 0.01
    np.testing.assert_array_equal(result[:, 60:], noise[:, 60:])


def test_blank_background_has_no_structure():
    image = np.full(SHAPE, 0.5, np.float32)
    image[:, :48] = texture(128, 48)
    mask = power_spectra.structure_mask(image, EVERYWHERE)
    assert mask[:, :48].all()
    assert not mask[:, 72:].any()
