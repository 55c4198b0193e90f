import numpy as np
import pytest
from recordings import rms

from napari_turbulence.numerics.fusion.rpca import robust_pca


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_low_rank_matrix_and_sparse_outliers_are_recovered(exact, seed):
    rng = np.random.default_rng(seed)
    truth = rng.standard_normal((60, 2)) @ rng.standard_normal((2, 600))
    outliers = rng.normal(0, 10, truth.shape) * (rng.random(truth.shape) < 0.03)
    low_rank, sparse = robust_pca(truth + outliers, exact=exact, tolerance=1e-6)
    assert rms(low_rank - truth) < 0.02 * rms(truth)
    assert rms(sparse - outliers) < 0.02 * rms(outliers)


def test_decomposition_is_scale_invariant():
    matrix = np.random.default_rng(0).random((6, 50), np.float32)
    np.testing.assert_allclose(robust_pca(matrix * 2.0**-60)[0] * 2.0**60, robust_pca(matrix)[0], atol=1e-5)


def test_zero_matrix_decomposes_into_zeros():
    assert not np.any(robust_pca(np.zeros((3, 10))))
