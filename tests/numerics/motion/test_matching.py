import numpy as np
from recordings import texture

from napari_turbulence.numerics.motion.matching import (
    correlation_spectrum,
    cross_correlate,
    find_correlation_peaks,
    matching_band_pass,
)


def test_a_slope_that_runs_off_the_search_gives_a_shift_within_it():
    surface = np.zeros((48, 48), np.float32)
    surface[0, 20], surface[1, 20] = 2, 0.9
    assert np.abs(find_correlation_peaks(surface).shifts).max() <= 24


def test_known_shifts_come_back_from_a_stack_with_odd_sides():
    corners = np.array([(9, 9), (0, 15), (14, 2)])
    spectra = correlation_spectrum(
        np.array([matching_band_pass(texture(70, 90))[y : y + 45, x : x + 51] for y, x in corners])
    )
    found = [find_correlation_peaks(surface) for surface in cross_correlate(spectra, spectra[0])]
    np.testing.assert_allclose([peaks.shifts[0] for peaks in found], corners[0] - corners, atol=0.15)
    np.testing.assert_allclose(found[0].heights[0], 1, atol=1e-4)
