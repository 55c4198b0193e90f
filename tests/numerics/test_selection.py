from itertools import combinations

import numpy as np
import pytest

from napari_turbulence.numerics.fusion.selection import distances_to_mean, energy_subsets, stack_merit
from napari_turbulence.numerics.motion.geometry import frame_weights


def test_distances_follow_from_the_gram_matrix():
    rows, subset = np.random.default_rng(0).random((7, 30)), np.array([1, 4, 5])
    direct = ((rows - rows[subset].mean(axis=0)) ** 2).sum(axis=1)
    np.testing.assert_allclose(distances_to_mean(rows @ rows.T, subset), direct)


def test_algorithm_1_reaches_the_energy_of_an_exhaustive_search():
    rng = np.random.default_rng(0)
    rows = rng.standard_normal((8, 400)) * rng.permutation(np.geomspace(0.1, 1, 8))[:, None]
    sharpness = rng.random(8)
    cost = 5 * (sharpness.max() - sharpness) / np.ptp(sharpness)

    def energy(subset):
        own = rows[list(subset)]
        spread = ((own - own.mean(axis=0)) ** 2).sum(axis=1)
        return 340 * (1 - np.exp(-0.1 * len(own))) - np.mean(spread + cost[list(subset)])

    for count, (found, subset) in enumerate(energy_subsets(rows @ rows.T, sharpness, 340, 5, 0.1), 2):
        assert found == pytest.approx(energy(subset))
        assert found == pytest.approx(max(map(energy, combinations(range(8), count))), abs=0.5)


def test_noise_asks_for_more_frames():
    amplitudes = np.linspace(1, 0.3, 500)
    assert np.argmax(stack_merit(amplitudes, 1)) > 2 * np.argmax(stack_merit(amplitudes, 0))


def test_calm_frames_outvote_wild_ones():
    spread = np.repeat([0.2, 2], [5, 25])
    weights = frame_weights(np.random.default_rng(0).standard_normal((30, 500)) * spread[:, None])
    assert weights.sum() == pytest.approx(1)
    assert weights[:5].sum() > 0.9


def test_unfinished_waves_bias_the_geometry_less_than_in_a_plain_mean():
    waves = np.sin(np.arange(60)[:, None] * 2 * np.pi / 17 + np.linspace(0, 6, 200))
    assert np.abs(frame_weights(waves) @ waves).max() < 0.3 * np.abs(waves.mean(axis=0)).max()
