import numpy as np
from recordings import noisy, texture

from napari_turbulence.numerics.motion.drift import estimate_drift, is_outperformed

SHIFTS = np.random.default_rng(0).integers(-5, 6, (24, 2))


def shifted_views(shifts, seed=0):
    scene = texture(200, 260, seed)
    return np.array([scene[90 - dy : 154 - dy, 90 - dx : 170 - dx] for dy, dx in shifts])


def max_error(drift, shifts):
    """Return the largest error, apart from an offset that all frames share."""
    errors = drift.shifts - shifts
    return np.abs(errors - np.median(errors, axis=0)).max()


def test_known_shifts_are_recovered():
    drift = estimate_drift(noisy(shifted_views(SHIFTS)))
    assert max_error(drift, SHIFTS) < 0.3
    assert drift.decisive_fraction == 1
    assert not drift.has_fixed_pattern


def test_the_scene_is_followed_behind_a_stronger_fixed_pattern():
    drift = estimate_drift(noisy(shifted_views(SHIFTS) + 1.5 * texture(seed=20, grain=1)))
    assert drift.has_fixed_pattern
    assert max_error(drift, SHIFTS) < 0.5


def test_the_true_drift_outperforms_no_motion():
    thumbnails = noisy(shifted_views(2 * SHIFTS))
    drift = estimate_drift(thumbnails)
    no_motion = drift._replace(shifts=np.zeros_like(drift.shifts))
    assert is_outperformed(no_motion, drift, thumbnails)
    assert not is_outperformed(drift, no_motion, thumbnails)
