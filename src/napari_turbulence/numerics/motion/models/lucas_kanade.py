"""Lucas-Kanade alignment of a whole image: Gauss-Newton refinement of a translation and a rotation.

The parameters are (dy, dx, angle): a rotation about the image's centre, in radians from the x axis towards the y axis,
followed by a translation in pixels.
"""

import numpy as np

from ...images import Array, Size
from .base import MotionEstimator

_MAX_ITERATIONS = 6
# Iteration stops when a step moves no part of the image by more than about this.
_TOLERANCE_PIXELS = 0.02
# The linearization does not hold for a longer step.
_MAX_STEP_PIXELS = 1
# A rotation's field is stored on cells of this side. It is exact except in the outer half of the outermost cells.
_CELL_PIXELS = 2


class LucasKanadeEstimator(MotionEstimator):
    """Base of the models whose parameters are (dy, dx, angle)."""

    @staticmethod
    def to_field(parameters: Array, size: Size) -> Array:
        return rigid_field(parameters, size)

    def _refine(self, image: Array, parameters: Array, *, fit_angle: bool) -> Array:
        """Minimize the squared residual of a preprocessed image, from parameters that are right to about a pixel."""
        # The Jacobian is taken on the template, so it is the same in every iteration.
        jacobian = self._jacobian(fit_angle)
        inverse_hessian = np.linalg.pinv((jacobian @ jacobian.T).astype(float))
        for _ in range(_MAX_ITERATIONS):
            step = inverse_hessian @ (jacobian @ self._residual(image, parameters).ravel())
            shift_step = step[:2]
            angle_step = step[2] if fit_angle else 0.0
            rotated_step = rotation_matrix(parameters[2]) @ shift_step.clip(-_MAX_STEP_PIXELS, _MAX_STEP_PIXELS)
            parameters = parameters + np.append(rotated_step, angle_step)
            step_at_edge = np.hypot(*shift_step) + abs(angle_step) * max(self.size) / 2
            if step_at_edge < _TOLERANCE_PIXELS:
                break
        return parameters

    def _jacobian(self, fit_angle: bool) -> Array:
        """Return the template's derivative by each free parameter, shaped (parameters, pixels)."""
        gradient_y, gradient_x = self._template_gradients
        derivatives = [gradient_y, gradient_x]
        if fit_angle:
            y, x = _centered_coordinates(self.size, self.size)
            derivatives.append(gradient_y * x - gradient_x * y)
        return np.array(derivatives).reshape(len(derivatives), -1)


def rigid_field(motion: Array, size: Size) -> Array:
    """Return the displacement field of a rotation about the image's centre, followed by a translation.

    Parameters
    ----------
    motion : (3,) array
        (dy, dx, angle), in pixels and radians.
    size : (int, int)
        The image's shape.

    Returns
    -------
    field : (y, x, 2) float32 array
        On cells of 2 x 2 pixels, or a single cell if the angle is zero.
    """
    shift, angle = motion[:2], motion[2]
    if not angle:
        return shift.astype(np.float32).reshape(1, 1, 2)
    grid = (-(-size[0] // _CELL_PIXELS), -(-size[1] // _CELL_PIXELS))
    centers = np.stack(_centered_coordinates(grid, size), axis=-1)
    return (centers @ (rotation_matrix(angle) - np.eye(2)).T + shift).astype(np.float32)


def rotation_matrix(angle: float) -> Array:
    """Return the matrix that rotates (y, x) vectors by `angle` radians, from the x axis towards the y axis."""
    return np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])


def _centered_coordinates(grid: Size, size: Size) -> list[Array]:
    """Return y and x of each cell of `grid`, in pixels from the centre of an image of shape `size`."""
    axes = []
    for cells, pixels in zip(grid, size, strict=True):
        fractions = (np.arange(cells) + 0.5) / cells - 0.5
        axes.append(fractions.astype(np.float32) * pixels)
    return list(np.meshgrid(*axes, indexing="ij"))
