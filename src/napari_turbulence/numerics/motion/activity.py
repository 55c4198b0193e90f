"""Detection and registration of sparsely active scenes, such as calcium imaging, where cells light up in turn.

Each frame of such a recording shows different features, so brightness constancy does not hold.
`SparseActivityRegistration` estimates a local gain along with the motion.
"""

import numpy as np

from ..filters import gaussian_blur, gradients
from ..images import TINY, Array, Size, downscaled_size, resize, spatial_size
from ..robust import estimate_noise_sigma
from .correlation import MATCHING_NOISE_GAIN, count_features, local_power_limit, matching_band_pass
from .trajectory import PARTIAL_MATCH_ERROR_PIXELS
from .warping import warp_image

_MIN_FRAMES = 8
# A pixel has signal if its mean power exceeds the noise by this fraction of the strongest pixel's.
_MIN_RELATIVE_POWER = 0.01
# It is intermittent if the temporal median of its power is below this fraction of the temporal mean.
_MAX_MEDIAN_TO_MEAN = 0.25
# Activity is sparse if more than this fraction of the pixels with signal are intermittent.
_MIN_INTERMITTENT_FRACTION = 0.6

# A few active cells cannot constrain a field with more knots than this along a side.
_MAX_KNOTS = 6
# Standard deviations of the prior: of the whole frame's shift after drift correction, and between adjacent knots.
_SHIFT_SIGMA_PIXELS = 0.7
_KNOT_DIFFERENCE_SIGMA_PIXELS = 0.25
# The local gain is estimated in a Gaussian window, and damped by this fraction of the reference's mean power.
_GAIN_SIGMA_PIXELS = 3
_GAIN_DAMPING = 0.1
# `_band_pass` leaves about one independent sample in this many pixels.
_PIXELS_PER_SAMPLE = 8
_NUM_ITERATIONS = 2


def has_sparse_activity(frames: Array) -> bool:
    """Return whether most of the structure in aligned frames (N, Y, X) is absent from a typical one of them."""
    if len(frames) < _MIN_FRAMES:
        return False
    noise_power = MATCHING_NOISE_GAIN * np.median([estimate_noise_sigma(frame) for frame in frames[::4]]) ** 2
    signal_power = np.array([gaussian_blur(matching_band_pass(frame) ** 2, 4) for frame in frames]) - noise_power
    mean = signal_power.mean(axis=0)
    median = np.sort(signal_power, axis=0)[len(frames) // 2]
    has_signal = mean > noise_power + _MIN_RELATIVE_POWER * mean.max()
    if not has_signal.any():
        return False
    is_intermittent = median[has_signal] < _MAX_MEDIAN_TO_MEAN * mean[has_signal]
    return bool(np.mean(is_intermittent) > _MIN_INTERMITTENT_FRACTION)


def has_look_alikes(frames: Array) -> bool:
    """Return whether aligned frames (N, Y, X) have several intermittent features, which matching may confuse.

    A single intermittent feature, such as a planet behind cloud, is not ambiguous.
    """
    if not has_sparse_activity(frames):
        return False
    scene = matching_band_pass(frames.mean(axis=0))
    return count_features(scene, local_power_limit(scene[None])) > 1


class SparseActivityRegistration:
    """Lucas-Kanade registration with a local gain, on a coarse grid of knots with a Gaussian smoothness prior.

    A frame is modelled as the displaced reference times a smooth, non-negative gain. Where the gain is zero, the frame
    does not constrain the field, and the prior decides it.

    Parameters
    ----------
    reference : (Y, X) float32 array
        A mean of many frames, which shows all features.
    """

    def __init__(self, reference: Array) -> None:
        self._reference = _band_pass(reference)
        self._gradients = gradients(self._reference)
        power = gaussian_blur(self._reference**2, _GAIN_SIGMA_PIXELS)
        self._damped_power = power + _GAIN_DAMPING * power.mean() + np.float32(TINY)
        self._grid = downscaled_size(spatial_size(reference), max(reference.shape) / _MAX_KNOTS)
        self._prior_precision = _prior_precision(self._grid)

    def fit(self, moving: Array) -> Array:
        """Return the maximum a posteriori field, on the knots, that warps `moving` onto the reference."""
        filtered = _band_pass(moving)
        field = np.zeros((*self._grid, 2), np.float32)
        for iteration in range(_NUM_ITERATIONS):
            warped = warp_image(filtered, field) if iteration else filtered
            normal_matrix, rhs = self._normal_equations(warped)
            # The prior applies to the total field, not to its update.
            total_rhs = rhs + normal_matrix @ field.transpose(2, 0, 1).ravel()
            solution = np.linalg.solve(normal_matrix + self._prior_precision, total_rhs)
            field = np.ascontiguousarray(solution.reshape(2, *self._grid).transpose(1, 2, 0), np.float32)
        return field

    def _normal_equations(self, warped: Array) -> tuple[Array, Array]:
        """Linearize the data term. The unknowns are dy at all knots, followed by dx."""
        gain = np.maximum(gaussian_blur(warped * self._reference, _GAIN_SIGMA_PIXELS) / self._damped_power, 0)
        residual = gain * self._reference - warped
        gradient_y, gradient_x = (gain * gradient for gradient in self._gradients)
        samples_per_knot = residual.size / np.prod(self._grid) / _PIXELS_PER_SAMPLE
        precision = samples_per_knot / (np.mean(residual**2) + TINY)

        def pool(product: Array) -> Array:
            return precision * resize(product, self._grid).ravel()

        yy, yx, xx = pool(gradient_y**2), pool(gradient_y * gradient_x), pool(gradient_x**2)
        rhs_y, rhs_x = pool(gradient_y * residual), pool(gradient_x * residual)
        # However bright a cell is, it may be matched with its neighbour. That bounds the precision of each knot.
        weight = 1 / (1 + (yy + xx) / 2 * PARTIAL_MATCH_ERROR_PIXELS**2)
        yy, yx, xx = (np.diag(weight * entries) for entries in (yy, yx, xx))
        return np.block([[yy, yx], [yx, xx]]), np.concatenate([weight * rhs_y, weight * rhs_x])


def _band_pass(image: Array) -> Array:
    return gaussian_blur(image, 0.8) - gaussian_blur(image, 4)


def _prior_precision(grid: Size) -> Array:
    """Return the inverse covariance of a prior on differences between adjacent knots, and on their mean square."""
    difference_y, difference_x = (np.diff(np.eye(n), axis=0) for n in grid)
    laplacian_y = np.kron(difference_y.T @ difference_y, np.eye(grid[1]))
    laplacian_x = np.kron(np.eye(grid[0]), difference_x.T @ difference_x)
    num_knots = len(laplacian_y)
    smoothness = (laplacian_y + laplacian_x) / _KNOT_DIFFERENCE_SIGMA_PIXELS**2
    magnitude = np.eye(num_knots) / num_knots / _SHIFT_SIGMA_PIXELS**2
    return np.kron(np.eye(2), smoothness + magnitude)
