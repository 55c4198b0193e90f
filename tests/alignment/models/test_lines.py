import numpy as np
from drifting_scenes import (
    WIDE,
    ground,
    inner,
    unsteadiness,
)
from recordings import noisy
from scipy import ndimage

import napari_turbulence as nt


def test_lines_undo_a_heartbeat():
    y, x = np.indices(WIDE)
    beats = (2.5 * np.sin(y / 7 + 2.4 * at) for at in range(20))
    frames = noisy([inner(ndimage.map_coordinates(ground(0), (y + 0.4 * beat, x + beat), order=2)) for beat in beats])
    assert unsteadiness(nt.stabilize_video(frames, model="lines").frames) < 0.35 * unsteadiness(frames)
