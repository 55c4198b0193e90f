import numpy as np
from recordings import noisy, texture

from napari_turbulence.numerics.motion.drift import Drift, DriftTracker


def test_a_new_thumbnail_is_located_on_the_template():
    shifts = np.array([(0, 0), (2, -3), (-4, 1), (3, 3), (-11, 14)])
    scene = texture(120, 140)
    *known, new = noisy([scene[30 - dy : 94 - dy, 30 - dx : 110 - dx] for dy, dx in shifts])
    drift = Drift(shifts[:-1].astype(float), np.ones(len(known)), 1.0)
    tracker = DriftTracker(np.array(known), drift, np.ones_like(new), has_look_alikes=False)
    preprocessed = tracker.preprocess([new])
    peaks = tracker.locate(preprocessed[0], tracker.correlate(preprocessed, [None])[0])
    assert peaks.is_decisive
    np.testing.assert_allclose(peaks.shifts[0], shifts[-1], atol=0.2)
