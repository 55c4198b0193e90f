"""Robust principal component analysis (RPCA) by the exact or inexact augmented Lagrange multiplier (ALM) method."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..images import Array


class _Schedule(NamedTuple):
    #: The first penalty parameter (mu), times the matrix's spectral norm.
    initial_penalty: float
    #: The factor (rho) by which the penalty grows at each update of the multiplier.
    penalty_growth: float
    #: The most alternations between the two parts for each such update.
    max_inner_iterations: int


_EXACT_ALM = _Schedule(initial_penalty=0.5, penalty_growth=4.0, max_inner_iterations=40)
_INEXACT_ALM = _Schedule(initial_penalty=1.25, penalty_growth=1.5, max_inner_iterations=1)
_MAX_OUTER_ITERATIONS = 100


def robust_pca(
    matrix: Array, *, exact: bool = False, tolerance: float = 1e-4, on_step: Callable[[], object] | None = None
) -> tuple[Array, Array]:
    """Decompose a matrix into a low-rank and a sparse part.

    This solves principal component pursuit by the ALM method [1]_: minimize ``||L||_* + lambda * ||S||_1`` subject to
    ``L + S = matrix``, with ``lambda = 1 / sqrt(max(M, N))``.

    Parameters
    ----------
    matrix : (M, N) ndarray of float
        A wide matrix, with a row for each frame and a column for each pixel. An iteration costs ``M**2 * N``.
    exact : bool, optional
        Whether to solve each subproblem to convergence (exact ALM), or to take one step on each (inexact ALM).
    tolerance : float, optional
        The iteration stops when the Frobenius norm of ``matrix - L - S`` falls below this fraction of the matrix's.
    on_step : callable, optional
        Called without arguments before each step. It may raise an exception to cancel.

    Returns
    -------
    low_rank, sparse : (M, N) ndarray
        L and S, in the matrix's units and dtype.

    References
    ----------
    .. [1] Z. Lin, M. Chen and Y. Ma, "The Augmented Lagrange Multiplier Method for Exact Recovery of Corrupted Low-Rank
           Matrices", 2010. :arXiv:`1009.5055`
    """
    scale = float(np.abs(matrix).max())
    low_rank, sparse = np.zeros_like(matrix), np.zeros_like(matrix)
    if scale == 0:
        return low_rank, sparse
    matrix = matrix / scale
    schedule = _EXACT_ALM if exact else _INEXACT_ALM
    sparsity_weight = 1 / float(np.sqrt(max(matrix.shape)))
    spectral_norm = float(np.sqrt(np.linalg.eigvalsh(matrix @ matrix.T)[-1]))
    absolute_tolerance = tolerance * float(np.linalg.norm(matrix))
    # Scaled to be feasible for the dual problem. The matrix's largest magnitude is 1.
    multiplier = matrix / max(spectral_norm, 1 / sparsity_weight)
    penalty = schedule.initial_penalty / spectral_norm

    for _ in range(_MAX_OUTER_ITERATIONS):
        target = matrix + multiplier / penalty
        for _ in range(schedule.max_inner_iterations):
            if on_step:
                on_step()
            previous_low_rank = low_rank
            sparse = target - low_rank
            _soft_threshold_in_place(sparse, sparsity_weight / penalty)
            low_rank = _threshold_singular_values(target - sparse, 1 / penalty)
            if exact and np.linalg.norm(low_rank - previous_low_rank) < absolute_tolerance:
                break
        residual = matrix - low_rank - sparse
        if np.linalg.norm(residual) < absolute_tolerance:
            break
        multiplier += penalty * residual
        penalty *= schedule.penalty_growth
    return low_rank * scale, sparse * scale


def _soft_threshold_in_place(values: Array, threshold: float) -> None:
    """Apply the proximal operator of the L1 norm."""
    values -= np.clip(values, -threshold, threshold)


def _threshold_singular_values(matrix: Array, threshold: float) -> Array:
    """Soft-threshold the singular values, which is the proximal operator of the nuclear norm.

    They come from the small Gram matrix, which is far cheaper than an SVD. That squares their range, hence float64.
    """
    matrix64 = matrix.astype(np.float64)
    eigenvalues, left_vectors = np.linalg.eigh(matrix64 @ matrix64.T)
    singular_values = np.sqrt(np.maximum(eigenvalues, 1e-300))
    shrinkage = np.maximum(1 - threshold / singular_values, 0)
    return ((left_vectors * shrinkage) @ left_vectors.T).astype(matrix.dtype) @ matrix
