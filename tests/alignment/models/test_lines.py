"""The line-scan motion model."""

import numpy as np
from drifting_scenes import (
    CANVAS_SIZE,
    crop_to_frame,
    random_scene,
    temporal_rms,
)
from recordings import noisy
from scipy import ndimage

import napari_turbulence as nt


def test_periodic_motion_during_a_line_scan_is_removed():
    y, x = np.indices(CANVAS_SIZE)
    beats = (2.5 * np.sin(y / 7 + 2.4 * index) for index in range(20))
    frames = noisy(
        [crop_to_frame(ndimage.map_coordinates(random_scene(0), (y + 0.4 * beat, x + beat), order=2)) for beat in beats]
    )
    assert temporal_rms(nt.stabilize_video(frames, model="lines").frames) < 0.35 * temporal_rms(frames)
