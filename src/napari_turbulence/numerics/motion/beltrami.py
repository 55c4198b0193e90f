"""Removal of folds from a displacement field, by quasiconformal maps and the Linear Beltrami Solver.

In complex coordinates z = x + iy, the map f(p) = p + field[p] has the Beltrami coefficient mu = (df/dz*) / (df/dz).
It is 0 where the map is conformal, and |mu| >= 1 exactly where the map folds. A fold is removed by clamping |mu| below
1 and reconstructing the map from mu, as in [1]_.

The map is piecewise linear, on two triangles in each square of the grid. Except in `remove_folds`, displacements are in
units of their own grid's spacing.

References
----------
.. [1] Lau, Lai and Lui, "Restoration of Atmospheric Turbulence-distorted Images via RPCA and Quasiconformal Maps",
       arXiv:1704.03140.
"""

from typing import Any

import cv2
import numpy as np

from ...base.parallel import raise_if_cancelled
from ..filters import gaussian_blur
from ..images import Array, Size, spatial_size
from .warping import pixels_per_cell

# A folded triangle's |mu| is clamped to 1 / (1 + margin).
_CLAMP_MARGIN = 0.1
# A repair decays within a few cells of its fold, so successive attempts solve only this far around the folds.
_REPAIR_RADII_CELLS = (6, 9, 12)
# Folds that remain are smoothed with a Gaussian that widens by this factor until they are gone.
_SMOOTHING_GROWTH = 1.3


def beltrami_coefficients(field: Array) -> Array:
    """Return the complex Beltrami coefficient of each triangle of a field (Y, X, 2), shaped (2, Y - 1, X - 1)."""
    displacement = field[..., 1].astype(np.float64) + 1j * field[..., 0]
    edges_x = np.diff(displacement, axis=1) + 1
    edges_y = np.diff(displacement, axis=0) + 1j
    # The upper left triangle of each square, then the lower right one.
    df_dx = np.stack([edges_x[:-1], edges_x[1:]])
    df_dy = np.stack([edges_y[:, :-1], edges_y[:, 1:]])
    # The Wirtinger derivatives, without their common factor of one half.
    df_dz = df_dx - 1j * df_dy
    return (df_dx + 1j * df_dy) / np.where(df_dz == 0, 1e-12, df_dz)


def count_folds(field: Array) -> int:
    """Count the triangles whose orientation the field reverses, or which it collapses."""
    return int((np.abs(beltrami_coefficients(field)) >= 1).sum())


def solve_beltrami(mu: Array, boundary: Array, where: Array | None = None) -> Array:
    """Reconstruct a field from its Beltrami coefficients, with the Linear Beltrami Solver.

    Each coordinate u of the map satisfies the elliptic equation div(A grad u) = 0, where the symmetric 2 x 2 matrix A
    is a function of mu.

    Parameters
    ----------
    mu : (2, Y - 1, X - 1) complex array
        With all magnitudes below 1.
    boundary : (Y, X, 2) array
        A field that gives the Dirichlet boundary values, on the border and outside `where`.
    where : (Y, X) bool array, optional
        The nodes to solve for. By default, all that are not on the border.

    Returns
    -------
    field : (Y, X, 2) float32 array
    """
    from scipy.sparse.linalg import splu

    height, width = spatial_size(boundary)
    nodes = np.arange(height * width).reshape(height, width)
    system = _stiffness_matrix(mu, nodes)
    interior = nodes[1:-1, 1:-1]
    free = interior.ravel() if where is None else interior[where[1:-1, 1:-1]]

    positions = np.indices((height, width)).reshape(2, -1).T
    mapped = positions + boundary.reshape(-1, 2).astype(np.float64)
    # With the free nodes at zero, the product is the contribution of the fixed ones.
    mapped[free] = 0
    rhs = -(system[free] @ mapped)
    mapped[free] = splu(system[free][:, free].tocsc(), "MMD_AT_PLUS_A").solve(rhs)
    return (mapped - positions).reshape(height, width, 2).astype(np.float32)


def _stiffness_matrix(mu: Array, nodes: Array) -> Any:
    """Return the sparse finite-element matrix of -div(A grad), for a (Y, X) grid of node numbers."""
    from scipy import sparse

    identity = sparse.identity(nodes.size, format="csr")

    def difference(heads: list[Array], tails: list[Array]) -> Any:
        return identity[np.ravel(heads)] - identity[np.ravel(tails)]

    top_left, top_right, bottom_left, bottom_right = nodes[:-1, :-1], nodes[:-1, 1:], nodes[1:, :-1], nodes[1:, 1:]
    d_dx = difference([top_right, bottom_right], [top_left, bottom_left])
    d_dy = difference([bottom_left, bottom_right], [top_left, top_right])

    rho, tau = mu.real.ravel(), mu.imag.ravel()
    denominator = 1 - np.abs(mu).ravel() ** 2
    a_xx = sparse.diags(((rho - 1) ** 2 + tau**2) / denominator)
    a_xy = sparse.diags(-2 * tau / denominator)
    a_yy = sparse.diags(((rho + 1) ** 2 + tau**2) / denominator)
    return (d_dx.T @ (a_xx @ d_dx + a_xy @ d_dy) + d_dy.T @ (a_xy @ d_dx + a_yy @ d_dy)).tocsr()


def remove_folds(field: Array, size: Size | None = None) -> Array:
    """Return a fold-free displacement field that is close to `field`.

    Parameters
    ----------
    field : (y, x, 2) float32 array
        In pixels. It is returned as it is if it has no folds, or fewer than three cells along a side.
    size : (int, int), optional
        The shape of the field's image, if that differs from the field's grid.
    """
    if min(spatial_size(field)) < 3:
        return field
    cell = pixels_per_cell(spatial_size(field), size or spatial_size(field))
    repaired = field / cell
    if not count_folds(repaired):
        return field
    for radius in _REPAIR_RADII_CELLS:
        raise_if_cancelled()
        footprint = np.ones((2 * radius + 1, 2 * radius + 1), np.uint8)
        is_near_fold = cv2.dilate(_fold_mask(repaired).view(np.uint8), footprint) > 0
        repaired = solve_beltrami(_clamp(beltrami_coefficients(repaired)), repaired, is_near_fold)
        if not count_folds(repaired):
            return repaired * cell
    # The solver keeps the border fixed, so a border that folds back on itself can only be smoothed.
    return _smooth_folds(repaired) * cell


def _fold_mask(field: Array) -> Array:
    """Return a (Y, X) mask of the top left nodes of the squares that have a folded triangle."""
    is_folded = (np.abs(beltrami_coefficients(field)) >= 1).any(axis=0)
    return np.pad(is_folded, ((0, 1), (0, 1)), mode="edge")


def _clamp(mu: Array) -> Array:
    """Scale the coefficients of folded triangles to a magnitude below 1, and keep their phase."""
    magnitude = np.abs(mu)
    return np.where(magnitude >= 1, mu / (magnitude + _CLAMP_MARGIN * np.maximum(magnitude, 1)), mu)


def _smooth_folds(field: Array) -> Array:
    """Blend in ever wider Gaussian smoothings of the field around its folds, until none is left."""
    sigma = 1.0
    while count_folds(field):
        # A Gaussian peaks at 1 / (2 pi sigma^2), so this reaches 1 even at a single fold.
        blend = np.minimum(gaussian_blur(_fold_mask(field).astype(np.float32), sigma) * 8 * sigma**2, 1)[..., None]
        field = field + blend * (gaussian_blur(field, sigma) - field)
        sigma *= _SMOOTHING_GROWTH
    return field
