from itertools import combinations

import numpy as np
import pytest

from napari_turbulence.numerics.fusion.selection import (
    break_even_alpha,
    minimize_subset_energy,
    predict_stack_snr,
    squared_distances_to_mean,
)


def test_distances_from_the_gram_matrix_match_direct_computation():
    frames = np.random.default_rng(0).random((7, 30))
    subset = np.array([1, 4, 5])
    direct = ((frames - frames[subset].mean(axis=0)) ** 2).sum(axis=1)
    np.testing.assert_allclose(squared_distances_to_mean(frames @ frames.T, subset), direct)


def test_alternating_minimization_reaches_the_score_of_an_exhaustive_search():
    rng = np.random.default_rng(0)
    frames = rng.standard_normal((8, 400)) * rng.permutation(np.geomspace(0.1, 1, 8))[:, None]
    sharpness = rng.random(8)
    blur_penalty = 5 * (sharpness.max() - sharpness) / np.ptp(sharpness)

    def direct_score(subset):
        selected = frames[list(subset)]
        squared_distances = ((selected - selected.mean(axis=0)) ** 2).sum(axis=1)
        return 340 * (1 - np.exp(-0.1 * len(selected))) - np.mean(squared_distances + blur_penalty[list(subset)])

    for size, (score, subset) in enumerate(minimize_subset_energy(frames @ frames.T, sharpness, 340, 5, 0.1), 2):
        assert score == pytest.approx(direct_score(subset))
        assert score == pytest.approx(max(map(direct_score, combinations(range(8), size))), abs=0.5)


def test_optimal_frame_count_rises_with_noise():
    amplitudes = np.linspace(1, 0.3, 500)
    assert np.argmax(predict_stack_snr(amplitudes, 1)) > 2 * np.argmax(predict_stack_snr(amplitudes, 0))


@pytest.mark.parametrize("rho", [0.02, 0.1, 0.5])
def test_at_the_break_even_alpha_all_frames_score_as_two_identical_ones(rho):
    frames = 3 * np.random.default_rng(0).standard_normal((30, 400))
    frames[1] = frames[0] = frames[2:].mean(axis=0)
    gram, sharpness = frames @ frames.T, np.r_[1, 1, np.linspace(0, 0.9, 28)]
    alpha = break_even_alpha(gram, sharpness, 200, rho)
    scores = [score for score, _ in minimize_subset_energy(gram, sharpness, alpha, 200, rho)]
    assert scores[0] == pytest.approx(scores[-1])
