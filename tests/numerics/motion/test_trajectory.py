import numpy as np

from napari_turbulence.numerics.motion.correlation import CorrelationPeaks
from napari_turbulence.numerics.motion.trajectory import resolve_trajectory


def peaks(shifts, heights, snr=30.0):
    return CorrelationPeaks(np.float32(shifts), np.float32(heights), snr)


def resolve_middle(match):
    """Return the shift and confidence of a frame between others that lie decisively at (2, 3)."""
    neighbors = [peaks([(2, 3), (9, 9)], [0.9, 0.1])] * 8
    shifts, confidence = resolve_trajectory([*neighbors, match, *neighbors])
    return shifts[8].tolist(), confidence[8]


def test_a_decisive_peak_is_accepted_far_from_the_trajectory():
    shift, confidence = resolve_middle(peaks([(20, -15), (2, 3)], [0.9, 0.1]))
    assert shift == [20, -15]
    assert confidence > 0.9


def test_of_two_similar_peaks_the_nearer_is_chosen():
    shift, confidence = resolve_middle(peaks([(12, 3), (2, 4)], [0.9, 0.85]))
    assert shift == [2, 4]
    assert 0 < confidence < 0.5


def test_a_frame_without_a_significant_peak_is_interpolated():
    assert resolve_middle(peaks([(12, 3), (-7, 4)], [0.1, 0.09], snr=2.0)) == ([2, 3], 0)
