"""Non-rigid registration with a cubic B-spline free-form deformation, as Oreifej et al. and Zhu and Milanfar use it."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import cho_factor, cho_solve

from napari_turbulence.numerics.filters import gaussian_blur, gradients
from napari_turbulence.numerics.motion.warping import warp_image

_KNOT_SPACING_PIXELS = 16
# Coarse to fine: the images are blurred by each of these Gaussians in turn, for this many Gauss-Newton steps.
_LEVEL_SIGMAS_PIXELS = (4, 2, 1)
_STEPS_PER_LEVEL = 3
# Relative to the mean diagonal of the data term's Hessian: the weights of the penalty on differences between
# neighbouring control points, and of the symmetry constraint.
_SMOOTHNESS_WEIGHT = 0.3
_SYMMETRY_WEIGHT = 1.0
# Relative to the smoothness penalty: a penalty on the displacement itself, which keeps the system positive definite.
_RIDGE_WEIGHT = 0.01

_Cholesky = tuple[np.ndarray, bool]


class _Level(NamedTuple):
    sigma: float
    #: The reference image, blurred by `sigma`.
    reference: np.ndarray
    regularizer: np.ndarray
    symmetry_weight: float
    #: The factors of the regularized Hessian, without and with the symmetry constraint.
    cholesky: _Cholesky
    symmetric_cholesky: _Cholesky


class BSplineRegistration:
    """Registers (Y, X) frames to one reference image, by Gauss-Newton minimization of the squared difference.

    The Hessian is taken from the reference, so that one Cholesky factorization per level serves every frame.
    """

    def __init__(self, reference_image: np.ndarray) -> None:
        self._basis_y, self._basis_x = (_bspline_basis(extent) for extent in reference_image.shape)
        self._grid_shape = (self._basis_y.shape[1], self._basis_x.shape[1])
        laplacian = _grid_laplacian(*self._grid_shape)
        penalty = np.kron(np.eye(2), laplacian + _RIDGE_WEIGHT * np.eye(len(laplacian)))
        self._levels = [self._prepare_level(reference_image, sigma, penalty) for sigma in _LEVEL_SIGMAS_PIXELS]

    def estimate_field(self, frame: np.ndarray, symmetric: bool = False) -> np.ndarray:
        """Return the (Y, X, 2) displacement field that warps `frame` onto the reference.

        If `symmetric`, the backward field is fitted too, and the two are constrained to be opposite.
        """
        forward, backward = np.zeros((2, 2 * np.prod(self._grid_shape)))
        for level in self._levels:
            moving = gaussian_blur(frame, level.sigma)
            for _ in range(_STEPS_PER_LEVEL):
                residual = level.reference - warp_image(moving, self._dense_field(forward))
                forward_rhs = self._data_rhs(residual, level.reference) - level.regularizer @ forward
                if not symmetric:
                    forward += cho_solve(level.cholesky, forward_rhs, check_finite=False)
                    continue
                warped_reference = warp_image(level.reference, self._dense_field(backward))
                residual = moving - warped_reference
                backward_rhs = self._data_rhs(residual, warped_reference) - level.regularizer @ backward
                # The two steps decouple into their difference and their sum. Only the sum is constrained.
                difference_step = cho_solve(level.cholesky, forward_rhs - backward_rhs, check_finite=False)
                sum_rhs = forward_rhs + backward_rhs - level.symmetry_weight * (forward + backward)
                sum_step = cho_solve(level.symmetric_cholesky, sum_rhs, check_finite=False)
                # The linearization holds only over a distance on the order of the blur.
                max_step = level.sigma / 2
                forward += np.clip((sum_step + difference_step) / 2, -max_step, max_step)
                backward += np.clip((sum_step - difference_step) / 2, -max_step, max_step)
        return self._dense_field(forward)

    def _prepare_level(self, reference_image: np.ndarray, sigma: float, penalty: np.ndarray) -> _Level:
        reference = gaussian_blur(reference_image, sigma)
        derivatives = gradients(reference)
        hessian = np.block([[self._normal_matrix(a * b) for a in derivatives] for b in derivatives])
        mean_diagonal = np.mean(np.diag(hessian))
        regularizer = _SMOOTHNESS_WEIGHT * mean_diagonal * penalty
        symmetry_weight = 2 * _SYMMETRY_WEIGHT * mean_diagonal
        system = hessian + regularizer
        symmetric_system = system + symmetry_weight * np.eye(len(system))
        return _Level(sigma, reference, regularizer, symmetry_weight, cho_factor(system), cho_factor(symmetric_system))

    def _dense_field(self, coefficients: np.ndarray) -> np.ndarray:
        """Evaluate the spline at every pixel."""
        control_points = coefficients.reshape(2, *self._grid_shape).astype(np.float32)
        return np.stack(self._basis_y @ control_points @ self._basis_x.T, axis=-1)

    def _data_rhs(self, residual: np.ndarray, image: np.ndarray) -> np.ndarray:
        """Return the data term's part of the normal equations' right-hand side."""
        return np.ravel([self._basis_y.T @ (derivative * residual) @ self._basis_x for derivative in gradients(image)])

    def _normal_matrix(self, weights: np.ndarray) -> np.ndarray:
        """Return ``B.T @ diag(weights) @ B`` for the tensor-product basis B, without forming B."""
        pairs_y, pairs_x = (np.einsum("pa,pb->pab", basis, basis) for basis in (self._basis_y, self._basis_x))
        products = np.einsum("yac,yx,xbd->abcd", pairs_y, weights, pairs_x, optimize=True)
        return products.reshape(np.prod(self._grid_shape), -1).astype(float)


def _bspline_basis(extent: int) -> np.ndarray:
    """Return the (pixels, control points) design matrix of a uniform cubic B-spline."""
    knots = _KNOT_SPACING_PIXELS * np.arange(-3.0, np.ceil(extent / _KNOT_SPACING_PIXELS) + 4)
    return BSpline.design_matrix(np.arange(extent, dtype=float), knots, 3).toarray().astype(np.float32)


def _grid_laplacian(rows: int, columns: int) -> np.ndarray:
    """Return the matrix of the summed squared differences between neighbouring control points."""
    along_y = np.diff(np.eye(rows), axis=0)
    along_x = np.diff(np.eye(columns), axis=0)
    return np.kron(along_y.T @ along_y, np.eye(columns)) + np.kron(np.eye(rows), along_x.T @ along_x)
