"""Total-variation (TV) deconvolution by the alternating direction method of multipliers (ADMM), in scaled form.

References
----------
.. [1] S. Boyd, N. Parikh, E. Chu, B. Peleato and J. Eckstein, "Distributed Optimization and Statistical Learning via
       the Alternating Direction Method of Multipliers", Foundations and Trends in Machine Learning 3(1), 1-122 (2011).
       :DOI:`10.1561/2200000016`
"""

from collections.abc import Callable

import numpy as np

from ...base.parallel import thread_count
from ..images import Array
from ..spectra import forward_differences, forward_differences_adjoint

# The iteration starts from the Wiener estimate, so few are needed. Close stars need this many.
_NUM_ITER = 8
# The Huber penalty is quadratic below this fraction of the mean gradient magnitude, and linear above.
_HUBER_KNEE_FRACTION = 0.5
# The shrinkage threshold, as a fraction of the Huber knee. It sets ADMM's penalty parameter, rho = weight / threshold.
_THRESHOLD_FRACTION = 0.6
# The penalty parameter of the lower bound, relative to that of the gradients.
_BOUND_PENALTY_RATIO = 0.5


def minimize_total_variation(
    image: Array,
    rhs: Array,
    precision: Array,
    laplacian: Array,
    weight: float,
    mean_gradient: float,
    lower_bound: Array | None,
    on_step: Callable[[int, int], object],
) -> Array:
    """Minimize a quadratic data term plus Huber-smoothed TV, optionally subject to a lower bound.

    The objective is ``x' A x / 2 - b' x + weight * sum(huber(|grad x|))``, where A is a convolution and boundaries are
    periodic. The gradient magnitude is the RMS over the channels (vectorial TV), so the channels share their edges.
    ADMM splits off ``z = grad x`` and, for the bound, a copy of x.

    Parameters
    ----------
    image : (C, Y, X) array
        The initial estimate of x.
    rhs : (C, Y, X // 2 + 1) complex array
        The ``rfft2`` of b.
    precision : (Y, X // 2 + 1) array
        The frequency response of A.
    laplacian : (Y, X // 2 + 1) array
        The squared frequency response of the gradient operator.
    weight : float
        The regularization weight.
    mean_gradient : float
        The scene's mean gradient magnitude, in intensity per pixel. It scales the Huber knee.
    lower_bound : (C, Y, X) array or None
        The least value of each pixel. After so few iterations it holds only approximately.
    on_step : callable
        Called with ``(done, total)`` before each iteration.

    Returns
    -------
    (C, Y, X) array
        The estimate of x.
    """
    from scipy import fft

    huber_knee = _HUBER_KNEE_FRACTION * mean_gradient
    threshold = _THRESHOLD_FRACTION * huber_knee
    rho = weight / threshold
    bound_ratio = 0.0 if lower_bound is None else _BOUND_PENALTY_RATIO
    denominator = precision + rho * (laplacian + bound_ratio)
    data_solution = rhs / denominator
    split_gain = rho / denominator

    # The scaled dual variables u, of the two gradient components and of the bound.
    dual_y = dual_x = dual_bound = np.zeros(1, np.float32)
    # The arithmetic is in place where it can be, since on a large image allocating memory costs more than computing.
    for iteration in range(_NUM_ITER):
        on_step(iteration, _NUM_ITER)

        # z- and u-updates. For v = grad x + u, the Huber penalty's proximal operator gives z = (1 - shrinkage) v, and
        # the new dual variable is u = v - z = shrinkage * v.
        v_y, v_x = forward_differences(image)
        v_y += dual_y
        v_x += dual_x
        shrinkage = _huber_shrinkage(v_y, v_x, threshold, huber_knee)
        dual_y = v_y * shrinkage
        dual_x = v_x * shrinkage

        # The x-update needs only z - u = (1 - 2 shrinkage) v, so z itself is never formed.
        shrinkage *= -2
        shrinkage += 1
        v_y *= shrinkage
        v_x *= shrinkage
        split_rhs = forward_differences_adjoint(v_y, v_x)

        if lower_bound is not None:
            # Likewise with v = x + u, for which z = max(v, lower_bound) and z - u = v - 2 u.
            v_bound = image + dual_bound
            dual_bound = np.minimum(v_bound - lower_bound, 0)
            split_rhs += bound_ratio * (v_bound - 2 * dual_bound)

        # x-update: a linear system that is diagonal in the Fourier domain.
        spectrum = fft.rfft2(split_rhs, workers=thread_count())
        spectrum *= split_gain
        spectrum += data_solution
        image = fft.irfft2(spectrum, image.shape[1:], workers=thread_count(), overwrite_x=True)
    return image


def _huber_shrinkage(v_y: Array, v_x: Array, threshold: float, knee: float) -> Array:
    """Return the (Y, X) fraction of each gradient vector that the Huber penalty's proximal operator removes."""
    # Not cv2.magnitude, whose last digit differs from call to call.
    magnitude = np.sqrt((v_y**2 + v_x**2).mean(axis=0))
    np.maximum(magnitude, threshold + knee, out=magnitude)
    return np.divide(threshold, magnitude, out=magnitude)
