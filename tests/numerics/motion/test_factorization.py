import numpy as np
import pytest
from scipy import sparse

from napari_turbulence.numerics.motion.factorization import factorize_field_system


@pytest.mark.parametrize("grid", [(6, 7), (20, 410), (410, 20)], ids=["sparse", "banded-wide", "banded-tall"])
def test_a_known_solution_is_recovered(grid):
    second_y, second_x = (sparse.diags([-1.0, 2.5, -1.0], [-1, 0, 1], shape=(n, n)) for n in grid)
    system = sparse.kron(np.array([[2, 0.5], [0.5, 1]]), sparse.kronsum(second_x, second_y), format="csr")
    solution = np.random.default_rng(0).standard_normal(system.shape[0])
    np.testing.assert_allclose(factorize_field_system(system, grid)(system @ solution), solution, atol=1e-9)
