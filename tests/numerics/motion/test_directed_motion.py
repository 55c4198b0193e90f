import numpy as np
import pytest
from drifting_scenes import LANE, ROWS, ground, streaming
from recordings import noisy, turbulent

from napari_turbulence.numerics.motion.directed_motion import detect_directed_motion


@pytest.mark.parametrize("speed", [1, -3])
def test_a_stream_is_found_in_either_direction(speed):
    frames = streaming(ground(0, 0.05), speed, np.zeros((26, 2)))
    found = detect_directed_motion(frames[::2], frames[1::2])
    assert found[LANE].mean() > 0.95
    assert not found[np.abs(ROWS - 50) > 28].any()


def test_air_and_noise_are_no_streams():
    for frames in (np.float32(turbulent(26)), noisy(np.zeros((26, 96, 120), np.float32), 1)):
        assert not detect_directed_motion(frames[::2], frames[1::2]).any()
