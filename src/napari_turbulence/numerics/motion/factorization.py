"""Direct solvers for the linear system of a regularized displacement field: sparse LU or banded Cholesky."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..images import Array, Size

# A sparse factor is the faster to solve with, but on a larger grid than this it takes seconds to compute.
_MIN_BANDED_CELLS = 8_000
# On a larger grid than this, a banded factor needs too much memory.
_MAX_BANDED_CELLS = 20_000


def factorize_field_system(system: Any, grid: Size) -> Callable[[Array], Array]:
    """Factorize a system once, to solve it for many right-hand sides.

    Parameters
    ----------
    system : sparse matrix
        Symmetric and positive definite, and coupling only nearby cells. The unknowns are dy in all cells in row-major
        order, followed by dx.
    grid : (int, int)
        The number of cells along each axis.

    Returns
    -------
    solve : callable
        Maps a right-hand side to the solution.
    """
    if _MIN_BANDED_CELLS < np.prod(grid) < _MAX_BANDED_CELLS:
        return _factorize_banded(system, grid)
    return _factorize_sparse(system)


def _factorize_sparse(system: Any) -> Callable[[Array], Array]:
    from scipy.sparse.linalg import splu

    # SuperLU solves faster with the transpose of a factor.
    factor = splu(system.T.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    return lambda rhs: factor.solve(rhs, "T")


def _factorize_banded(system: Any, grid: Size) -> Callable[[Array], Array]:
    from scipy.linalg import cho_solve_banded, cholesky_banded

    # The bandwidth is smallest with the two components interleaved, and the shorter axis varying next.
    axes = (1, 2, 0) if grid[1] < grid[0] else (2, 1, 0)
    order = np.arange(system.shape[0]).reshape(2, *grid).transpose(axes).ravel()
    inverse_order = np.argsort(order)

    entries = system.tocoo()
    columns = inverse_order[entries.col]
    diagonals = inverse_order[entries.row] - columns
    is_lower = diagonals >= 0
    banded = np.zeros((diagonals.max() + 1, len(order)), order="F")
    banded[diagonals[is_lower], columns[is_lower]] = entries.data[is_lower]
    factor = cholesky_banded(banded, overwrite_ab=True, lower=True, check_finite=False)
    return lambda rhs: cho_solve_banded((factor, True), rhs[order], check_finite=False)[inverse_order]
