import numpy as np
import pytest
from drifting_scenes import FLOW_MASK, ROWS, random_scene, recording_with_flow
from recordings import noisy, turbulent

from napari_turbulence.numerics.motion.directed_motion import detect_directed_motion


@pytest.mark.parametrize("speed", [1, -3])
def test_directed_flow_is_detected_in_either_direction(speed):
    frames = recording_with_flow(random_scene(0, 0.05), speed, np.zeros((26, 2)))
    detected = detect_directed_motion(frames[::2], frames[1::2])
    assert detected[FLOW_MASK].mean() > 0.95
    assert not detected[np.abs(ROWS - 50) > 28].any()


def test_turbulence_and_noise_are_not_mistaken_for_directed_flow():
    for frames in (np.float32(turbulent(26)), noisy(np.zeros((26, 96, 120), np.float32), 1)):
        assert not detect_directed_motion(frames[::2], frames[1::2]).any()
