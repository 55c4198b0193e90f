import cv2
import numpy as np

from napari_turbulence.numerics.motion.matching import peaks_between


def test_a_slope_that_runs_off_the_search_gives_a_shift_within_it():
    surface, point = np.zeros((2, 48, 48), np.float32)
    surface[0, 20], surface[1, 20], point[0, 0] = 2, 0.9, 1
    peaks = peaks_between(cv2.dft(np.fft.ifftshift(surface)), cv2.dft(point))
    assert np.abs(peaks.shifts).max() <= 24
