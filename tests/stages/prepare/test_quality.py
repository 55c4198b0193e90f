"""Empirical Bayes shrinkage of per-frame estimates."""

import numpy as np
import pytest

from napari_turbulence.stages.prepare.quality import shrink_towards_mean


@pytest.mark.parametrize(("error_variance", "expected"), [(0, [3, 7]), (1, [3.5, 6.5]), (9, [5, 5])])
def test_deviations_are_scaled_by_the_fraction_of_their_variance_that_is_not_error(error_variance, expected):
    # The estimates have a mean of 5 and a variance of 4.
    np.testing.assert_allclose(shrink_towards_mean(np.array([3.0, 7.0]), np.full(2, error_variance)), expected)


def test_uncertain_estimate_moves_to_the_mean_of_the_precise_ones():
    shrunk = shrink_towards_mean(np.array([3.0, 5.0, 7.0, 100.0]), np.array([1e-4, 1e-4, 1e-4, 1e6]))
    np.testing.assert_allclose(shrunk, [3, 5, 7, 5], atol=0.01)
