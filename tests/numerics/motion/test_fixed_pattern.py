import numpy as np
from recordings import rms, texture

from napari_turbulence.numerics.motion.fixed_pattern import Canvas, separate_fixed_pattern

SIZE = (40, 48)
CANVAS = Canvas(np.random.default_rng(0).integers(-6, 7, (20, 2)), SIZE)


def test_the_mean_and_median_of_views_reproduce_them():
    views = CANVAS.views(texture(*CANVAS.shape))
    np.testing.assert_array_equal(CANVAS.views(CANVAS.median(views)), views)
    np.testing.assert_allclose(CANVAS.views(CANVAS.mean(views, np.ones(SIZE, np.float32))), views, atol=1e-5)


def test_a_known_fixed_pattern_is_recovered():
    pattern = np.random.default_rng(1).standard_normal(SIZE, np.float32)
    frames = CANVAS.views(texture(*CANVAS.shape)) + pattern
    _, estimate = separate_fixed_pattern(frames, CANVAS, np.ones(SIZE, np.float32))
    assert rms(estimate - pattern) < 0.05
