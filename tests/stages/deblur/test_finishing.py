"""Multiscale sharpening and colour balance."""

import numpy as np
import pytest
from recordings import ORANGE

import napari_turbulence as nt


@pytest.mark.parametrize(("option", "period"), [("sharpen_fine", 3), ("sharpen_medium", 10), ("sharpen_coarse", 24)])
def test_each_sharpening_option_amplifies_its_own_band_most(option, period):
    def gain(length):
        waves = np.cos(2 * np.pi * np.arange(240) / length) * np.ones((16, 1), np.float32)
        return nt.deblur(waves, deconvolution="none", **{option: 1}).image.std() / waves.std()

    assert max((3, 10, 24), key=gain) == period
    assert gain(period) > 1.4


def test_colour_balance_makes_the_target_gray_and_keeps_the_background():
    planet = (np.hypot(*np.indices((64, 64)) - 32) < 20)[..., None] * ORANGE * 100 + 10
    balanced = nt.deblur(planet, deconvolution="none", colour_balance=True).image
    np.testing.assert_allclose(balanced[[32, 0], [32, 0]], [[10 + 100 * ORANGE.mean()] * 3, [10] * 3], rtol=1e-4)
