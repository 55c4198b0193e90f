import numpy as np
import pytest

from napari_turbulence.numerics.motion.mean_geometry import mean_geometry_weights


def test_mildly_distorted_frames_outweigh_severely_distorted_ones():
    sigmas = np.repeat([0.2, 2], [5, 25])
    weights = mean_geometry_weights(np.random.default_rng(0).standard_normal((30, 500)) * sigmas[:, None])
    assert weights.sum() == pytest.approx(1)
    assert weights[:5].sum() > 0.9


def test_incomplete_wave_periods_bias_the_geometry_less_than_an_unweighted_mean():
    waves = np.sin(np.arange(60)[:, None] * 2 * np.pi / 17 + np.linspace(0, 6, 200))
    assert np.abs(mean_geometry_weights(waves) @ waves).max() < 0.3 * np.abs(waves.mean(axis=0)).max()
