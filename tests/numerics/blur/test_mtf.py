import numpy as np
import pytest

from napari_turbulence.numerics.blur.mtf import RadialMTF


def gaussian_mtf(sigma):
    frequency = np.linspace(0, 0.75, 301)
    return RadialMTF(frequency, -2 * (np.pi * sigma * frequency) ** 2)


def test_the_default_is_no_blur():
    psf = RadialMTF().psf()
    assert psf[len(psf) // 2, len(psf) // 2] == pytest.approx(1)


def test_a_gaussian_mtf_has_a_gaussian_psf():
    psf = gaussian_mtf(2).psf()
    y, x = np.indices(psf.shape) - len(psf) // 2
    expected = np.exp(-(y**2 + x**2) / 8)
    # This is the smallest square with 99 % of the flux.
    assert psf.shape == (13, 13)
    np.testing.assert_allclose(psf, expected / expected.sum(), atol=1e-5)


@pytest.mark.parametrize("binning", [1, 4])
def test_the_lookup_table_matches_interpolation(binning):
    mtf = gaussian_mtf(3)
    frequency = np.linspace(0, np.sqrt(0.5), 1000)
    np.testing.assert_allclose(mtf.lookup(frequency, binning), mtf.evaluate(frequency / binning), atol=2e-3)


@pytest.mark.parametrize(("sigma", "factor"), [(1, 1), (2.5, 1), (4, 2), (7, 4), (30, 8)])
def test_a_wider_blur_allows_more_binning(sigma, factor):
    assert gaussian_mtf(sigma).oversampling() == factor
