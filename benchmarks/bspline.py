"""Registration by cubic B-splines, as Oreifej et al. and Zhu and Milanfar use it."""

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import cho_factor, cho_solve

from napari_turbulence.numerics.images import blur, gradients
from napari_turbulence.numerics.motion.warping import pull

_SPACING = 16
# Pictures are matched through these blurs in turn, each for this many Gauss-Newton steps.
_BLURS, _STEPS = (4, 2, 1), 3
# Against the picture's mean hold on a knot: the stiffness between knots, and the weight of the symmetry constraint.
_STIFFNESS, _SYMMETRY = 0.3, 1.0


def _basis(length: int) -> np.ndarray:
    knots = _SPACING * np.arange(-3.0, np.ceil(length / _SPACING) + 4)
    return BSpline.design_matrix(np.arange(length, dtype=float), knots, 3).toarray().astype(np.float32)


class Registration:
    """Each step's Hessian is taken from the reference, so that one factor serves every frame."""

    def __init__(self, reference: np.ndarray) -> None:
        self._rows, self._columns = map(_basis, reference.shape)
        self._shape = (2, self._rows.shape[1], self._columns.shape[1])
        down, across = (np.diff(np.eye(n), axis=0) for n in self._shape[1:])
        bend = np.kron(down.T @ down, np.eye(self._shape[2])) + np.kron(np.eye(self._shape[1]), across.T @ across)
        self._levels = []
        for width in _BLURS:
            slopes = gradients(smooth := blur(reference, width))
            hessian = np.block([[self._hold(one * other) for one in slopes] for other in slopes])
            usual = np.mean(np.diag(hessian))
            prior = _STIFFNESS * usual * np.kron(np.eye(2), bend + 0.01 * np.eye(len(bend)))
            tie = 2 * _SYMMETRY * usual
            factors = [cho_factor(hessian + prior + extra * np.eye(len(prior))) for extra in (0, tie)]
            self._levels.append((width, smooth, prior, tie, factors))

    def field(self, frame: np.ndarray, symmetric: bool = False) -> np.ndarray:
        """It pulls `frame` onto the reference. If `symmetric`, the way back is fitted too, and tied to its negative."""
        forth, back = np.zeros((2, np.prod(self._shape)))
        for width, reference, prior, tie, (free, tied) in self._levels:
            moving = blur(frame, width)
            for _ in range(_STEPS):
                force = self._force(reference - pull(moving, self._dense(forth)), reference) - prior @ forth
                if not symmetric:
                    forth += cho_solve(free, force, check_finite=False)
                    continue
                moved = pull(reference, self._dense(back))
                other = self._force(moving - moved, moved) - prior @ back
                apart = cho_solve(free, force - other, check_finite=False)
                together = cho_solve(tied, force + other - tie * (forth + back), check_finite=False)
                # A step is good only as far as the blur keeps the picture linear.
                forth += np.clip((together + apart) / 2, -width / 2, width / 2)
                back += np.clip((together - apart) / 2, -width / 2, width / 2)
        return self._dense(forth)

    def _dense(self, knots: np.ndarray) -> np.ndarray:
        return np.stack(self._rows @ knots.reshape(self._shape).astype(np.float32) @ self._columns.T, axis=-1)

    def _force(self, error: np.ndarray, picture: np.ndarray) -> np.ndarray:
        return np.ravel([self._rows.T @ (slope * error) @ self._columns for slope in gradients(picture)])

    def _hold(self, weights: np.ndarray) -> np.ndarray:
        rows, columns = (np.einsum("pa,pb->pab", basis, basis) for basis in (self._rows, self._columns))
        products = np.einsum("yac,yx,xbd->abcd", rows, weights, columns, optimize=True)
        return products.reshape(self._shape[1] * self._shape[2], -1).astype(float)
