"""Beltrami coefficients of a field, and the Linear Beltrami Solver that rebuilds a field from them.

Each grid cell is two triangles. The map p -> p + field[p] folds on a triangle exactly where |mu| >= 1.
Fields here are in units of their own grid's cells.
"""

import cv2
import numpy as np

from ...base.parallel import stop_if_abandoned
from ..images import Array, Size, blur, size_of
from .warping import pixels_per_cell

_CLAMP_MARGIN = 0.1
# A repair fades within a few cells of its fold, so each try solves only this far around them.
_REACHES = (6, 9, 12)


def beltrami_coefficients(field: Array) -> Array:
    """Complex mu per triangle, shaped (2, Y - 1, X - 1)."""
    moved = field[..., 1].astype(np.float64) + 1j * field[..., 0]
    across, down = np.diff(moved, axis=1) + 1, np.diff(moved, axis=0) + 1j
    by_x, by_y = np.stack([across[:-1], across[1:]]), np.stack([down[:, :-1], down[:, 1:]])
    conformal = by_x - 1j * by_y
    return (by_x + 1j * by_y) / np.where(conformal == 0, 1e-12, conformal)


def count_folds(field: Array) -> int:
    return int((np.abs(beltrami_coefficients(field)) >= 1).sum())


def _folded(field: Array) -> Array:
    return np.pad((np.abs(beltrami_coefficients(field)) >= 1).any(axis=0), ((0, 1), (0, 1)), mode="edge")


def clamp(mu: Array) -> Array:
    size = np.abs(mu)
    return np.where(size >= 1, mu / (size + _CLAMP_MARGIN * np.maximum(size, 1)), mu)


def solve(mu: Array, boundary: Array, where: Array | None = None) -> Array:
    """The field whose map has coefficients `mu`, and agrees with `boundary` on the border and outside `where`."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    height, width = size_of(boundary)
    node = np.arange(height * width).reshape(height, width)
    identity = sparse.identity(node.size, format="csr")

    def difference(heads: list[Array], tails: list[Array]) -> sparse.csr_matrix:
        return identity[np.ravel(heads)] - identity[np.ravel(tails)]

    by_x = difference([node[:-1, 1:], node[1:, 1:]], [node[:-1, :-1], node[1:, :-1]])
    by_y = difference([node[1:, :-1], node[1:, 1:]], [node[:-1, :-1], node[:-1, 1:]])
    rho, tau, room = mu.real.ravel(), mu.imag.ravel(), 1 - np.abs(mu).ravel() ** 2
    xx, xy, yy = (sparse.diags(a / room) for a in ((rho - 1) ** 2 + tau**2, -2 * tau, (rho + 1) ** 2 + tau**2))
    system = (by_x.T @ (xx @ by_x + xy @ by_y) + by_y.T @ (xy @ by_x + yy @ by_y)).tocsr()

    grid = np.indices((height, width)).reshape(2, -1).T
    mapped = grid + boundary.reshape(-1, 2).astype(np.float64)
    free = node[1:-1, 1:-1].ravel() if where is None else node[1:-1, 1:-1][where[1:-1, 1:-1]]
    mapped[free] = 0
    mapped[free] = splu(system[free][:, free].tocsc(), "MMD_AT_PLUS_A").solve(-(system[free] @ mapped))
    return (mapped - grid).reshape(height, width, 2).astype(np.float32)


def remove_folds(field: Array, size: Size | None = None) -> Array:
    """A fold-free field close to `field`; `field` itself if it has no folds. `size` is its picture's."""
    if min(size_of(field)) < 3:
        return field
    cell = pixels_per_cell(size_of(field), size or size_of(field))
    repaired = field / cell
    if not count_folds(repaired):
        return field
    for reach in _REACHES:
        stop_if_abandoned()
        near = cv2.dilate(_folded(repaired).view(np.uint8), np.ones((2 * reach + 1,) * 2, np.uint8)) > 0
        repaired = solve(clamp(beltrami_coefficients(repaired)), repaired, near)
        if not count_folds(repaired):
            return repaired * cell
    # The solver holds the border fixed, so a border that doubles back can only be smoothed out.
    sigma = 1.0
    while count_folds(repaired):
        near = np.minimum(blur(_folded(repaired).astype(np.float32), sigma) * 8 * sigma**2, 1)[..., None]
        repaired = repaired + near * (blur(repaired, sigma) - repaired)
        sigma *= 1.3
    return repaired * cell


coefficients = beltrami_coefficients  # ALIAS
unfold = remove_folds  # ALIAS
