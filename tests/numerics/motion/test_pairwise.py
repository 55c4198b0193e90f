import numpy as np
from recordings import texture

from napari_turbulence.numerics.motion.correlation import correlation_spectrum, matching_band_pass
from napari_turbulence.numerics.motion.pairwise import estimate_drift_from_pairs


def test_a_pan_beyond_the_field_of_view_is_recovered_around_a_blank_frame():
    scene = matching_band_pass(texture(64, 220))
    offsets = 5 * np.arange(30)
    frames = np.array([scene[:, left : left + 64] for left in offsets])
    frames[12] = 0
    shifts, confidence = estimate_drift_from_pairs(correlation_spectrum(frames))
    np.testing.assert_allclose(shifts, np.column_stack([0 * offsets, -offsets]), rtol=0.01, atol=0.2)
    np.testing.assert_array_equal(np.flatnonzero(confidence == 0), [12])
