import numpy as np
from recordings import texture

from napari_turbulence.numerics.motion.correlation import (
    correlation_spectrum,
    cross_correlate,
    find_correlation_peaks,
    matching_band_pass,
)


def test_a_maximum_on_the_border_gives_a_shift_within_the_search_range():
    correlation = np.zeros((48, 48), np.float32)
    correlation[0, 20], correlation[1, 20] = 2, 0.9
    assert np.abs(find_correlation_peaks(correlation).shifts).max() <= 24


def test_known_shifts_are_recovered_from_a_stack_with_odd_sides():
    corners = np.array([(9, 9), (0, 15), (14, 2)])
    spectra = correlation_spectrum(
        np.array([matching_band_pass(texture(70, 90))[y : y + 45, x : x + 51] for y, x in corners])
    )
    matches = [find_correlation_peaks(correlation) for correlation in cross_correlate(spectra, spectra[0])]
    np.testing.assert_allclose([peaks.shifts[0] for peaks in matches], corners[0] - corners, atol=0.15)
    np.testing.assert_allclose(matches[0].heights[0], 1, atol=1e-4)
