"""Robust PCA by augmented Lagrange multipliers (Lin, Chen and Ma, arXiv:1009.5055)."""

from collections.abc import Callable

import numpy as np

from ..images import Array


def rpca(
    matrix: Array, *, exact: bool = False, tolerance: float = 1e-4, on_step: Callable[[], object] | None = None
) -> tuple[Array, Array]:
    """Split `matrix` into low-rank and sparse parts. It is wide: few rows (frames), many columns (pixels).

    The exact method solves each subproblem to convergence; the inexact one takes a single step on each.
    """
    scale = float(np.abs(matrix).max())
    low_rank, sparse = np.zeros_like(matrix), np.zeros_like(matrix)
    if scale == 0:
        return low_rank, sparse
    matrix = matrix / scale
    sparsity = 1 / float(np.sqrt(max(matrix.shape)))
    largest = float(np.sqrt(np.linalg.eigvalsh(matrix @ matrix.T)[-1]))
    enough = tolerance * float(np.linalg.norm(matrix))
    multiplier = matrix / max(largest, 1 / sparsity)
    penalty, growth = (0.5 / largest, 4.0) if exact else (1.25 / largest, 1.5)
    for _ in range(100):
        target = matrix + multiplier / penalty
        for _ in range(40 if exact else 1):
            if on_step:
                on_step()
            previous = low_rank
            sparse = target - low_rank
            sparse -= np.clip(sparse, -sparsity / penalty, sparsity / penalty)
            low_rank = _shrink_singular_values(target - sparse, 1 / penalty)
            if exact and np.linalg.norm(low_rank - previous) < enough:
                break
        residual = matrix - low_rank - sparse
        if np.linalg.norm(residual) < enough:
            break
        multiplier += penalty * residual
        penalty *= growth
    return low_rank * scale, sparse * scale


def _shrink_singular_values(matrix: Array, amount: float) -> Array:
    """Through the small Gram matrix, which is far cheaper than an SVD. It squares the range, hence float64."""
    precise = matrix.astype(np.float64)
    squares, vectors = np.linalg.eigh(precise @ precise.T)
    kept = np.maximum(1 - amount / np.sqrt(np.maximum(squares, 1e-300)), 0)
    return ((vectors * kept) @ vectors.T).astype(matrix.dtype) @ matrix
