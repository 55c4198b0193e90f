"""Non-rigid registration with thin-plate regularization.

The displacement field u, on a grid of cells, minimizes

    (u - flow)' N (u - flow)  +  weight * u' R u.

The normal matrix N holds the reference image's structure tensor in each cell, as in the Lucas-Kanade method. R is the
thin-plate bending energy, or squared Laplacian, and its weight is proportional to the noise variance. The field
therefore follows the data where the reference has texture, and is extrapolated smoothly over empty sky. Noise is not
mistaken for motion, and a planet's limb leaves no ghost.

That is `ThinPlateRegistration.regularize`. In `fit`, the first term is instead the linearized squared difference of the
images, which has the same N. In both, pixels are weighted by the fraction of their gradient that is signal. R has
Neumann boundaries and small first- and zeroth-order terms, so that far from any texture the field levels off and fades
rather than continuing a slope. It is also stiffer within stars.

The system depends only on the reference, so it is factorized once and solved for each frame.
"""

from collections.abc import Callable, Sequence
from typing import Any

import cv2
import numpy as np

from ...base.parallel import Progress, parallel_map
from ..filters import gaussian_blur, gradients
from ..images import TINY, Array, Size, downscaled_size, resize, spatial_size
from ..photometry import point_source_mask
from ..robust import estimate_noise_sigma
from .factorization import factorize_field_system
from .warping import warp_image

# The regularization weight, per unit of residual variance. Raise it for smoother fields.
_STIFFNESS = 800
# This floor on the variance, relative to the mean gradient energy, keeps the system regular for noise-free frames.
_MIN_RELATIVE_VARIANCE = 1e-4
# Weights of the first-order (membrane) and zeroth-order penalties, relative to the bending energy.
_MEMBRANE_WEIGHT = 0.05
_RIDGE_WEIGHT = 1e-5
# The stiffness within a point source, relative to the largest entry of the normal matrix.
_POINT_SOURCE_STIFFNESS = 100

# The Gaussian window of local energies and variances.
_WINDOW_SIGMA_PIXELS = 3
# Bright regions have up to this multiple of the median noise power.
_MAX_RELATIVE_NOISE_POWER = 3

# Cells of up to this many smoothing lengths lose no accuracy, and a coarser grid is much faster to solve.
_MAX_CELL_SMOOTHING_LENGTHS = 1.0
_MIN_CELLS_PER_SIDE = 8

# Below this RMS displacement, one Gauss-Newton step is as good as two. The phase of the finest detail in the passband
# advances by about a radian per pixel, and a sine is then within 2 % of its argument.
_LINEAR_RANGE_PIXELS = 0.3
# Damping of the local estimate of a frame's blur, as a fraction of its mean denominator.
_BLUR_DAMPING = 0.05

_NUM_NOISE_TRIALS = 2
# Motion is discarded altogether once noise accounts for 1 / sqrt(1.5), or 82 %, of its power.
_SHRINKAGE_STRENGTH = 1.5


class ThinPlateRegistration:
    """Estimates smooth displacement fields to one reference image.

    Fields are backward maps on the grid of cells, shaped (y, x, 2), as (dy, dx) in pixels of the reference.

    Parameters
    ----------
    reference : (Y, X) float32 array
    grid : (int, int)
        The largest number of cells in a field. A coarser grid is used if the regularization allows no finer detail.
    aligned_probes : sequence of (Y, X) float32 arrays
        A few frames that are aligned with the reference. Their residuals measure the noise.
    num_averaged : int
        The number of frames that were averaged into the reference, which tells how much of its texture is noise.
    """

    def __init__(self, reference: Array, grid: Size, aligned_probes: Sequence[Array], num_averaged: int) -> None:
        from scipy import sparse

        self._reference = _band_pass(reference)
        gradient_y, gradient_x = gradients(self._reference)
        gradient_energy = gaussian_blur(gradient_y**2 + gradient_x**2, _WINDOW_SIGMA_PIXELS)
        squared_residuals = [_squared_residual(reference, probe) for probe in aligned_probes]
        variance = float(np.median([squares.mean() for squares in squared_residuals]))

        # A pixel's weight is the fraction of its gradient energy that is signal, lowered where the probes differ.
        # The reference's noise is taken to add its variance to the squared gradient along each of the two axes.
        noise_gradient_energy = 2 * variance / num_averaged
        weights = np.clip(1 - noise_gradient_energy / np.maximum(gradient_energy, 1e-20), 0, 1)
        weights /= _outlier_penalty(self._reference, squared_residuals)

        variance_floor = _MIN_RELATIVE_VARIANCE * float(gradient_energy.mean())
        regularization_weight = _STIFFNESS * max(variance, variance_floor, 1e-12)
        smoothing_length = _smoothing_length(regularization_weight, gradient_energy * weights)
        self._grid = _coarsen_grid(grid, reference.size, smoothing_length)
        cell_area = reference.size / np.prod(self._grid)

        # How the reference changes when it is slightly blurred. See `_right_hand_side`.
        self._blur_derivative = gaussian_blur(self._reference, 1) - self._reference
        blur_power = self._local_mean(self._blur_derivative**2)
        self._blur_power = blur_power + _BLUR_DAMPING * blur_power.mean() + 1e-20

        self._weighted_gradients = [gradient * weights * np.float32(cell_area) for gradient in (gradient_y, gradient_x)]
        self._normal_matrix = self._structure_tensor_matrix(gradient_y, gradient_x)
        self._normal_trace = self._normal_matrix.diagonal().sum() + TINY

        # Both terms approximate integrals, so each cell counts by its area. A squared second derivative on the grid
        # also carries 1 / cell_area**2. A penalty of another order needs another power here and in `_smoothing_length`.
        regularizer = regularization_weight / cell_area * _thin_plate_matrix(self._grid)
        # Stretching a star to fit its speckles would change its flux, and would merge a close pair.
        is_point_source = resize(point_source_mask(reference).astype(np.float32), self._grid) > 0.5
        if is_point_source.any():
            stiffness = _POINT_SOURCE_STIFFNESS * self._normal_matrix.max()
            regularizer = regularizer + _rigidity_matrix(is_point_source, stiffness)
        system = self._normal_matrix + sparse.block_diag([regularizer, regularizer])
        self._solve_system = factorize_field_system(system, self._grid)

    def regularize(self, flow: Array) -> Array:
        """Fit a thin-plate field to a dense optical flow, which is kept only where the reference has texture."""
        rhs = self._normal_matrix @ _flatten(resize(flow, self._grid))
        return self._solve(rhs)

    def fit(self, moving: Array) -> Array:
        """Estimate the field that warps `moving` onto the reference, by one or two Gauss-Newton steps.

        There is no pyramid, so the displacement must be within about a pixel.
        """
        filtered = _band_pass(moving)
        field = self._solve(self._right_hand_side(filtered))
        weighted_field = self._normal_matrix @ _flatten(field)
        # u' N u / trace(N) is the mean squared displacement, weighted by texture.
        is_linear = np.sum(_flatten(field) * weighted_field) < _LINEAR_RANGE_PIXELS**2 * self._normal_trace
        if is_linear:
            return field
        warped = warp_image(filtered, field, interpolation=cv2.INTER_LINEAR)
        # The second term makes the solution the total field, so that the total is regularized and not the update.
        return self._solve(self._right_hand_side(warped) + weighted_field)

    def _structure_tensor_matrix(self, gradient_y: Array, gradient_x: Array) -> Any:
        """Return the sparse normal matrix, for a field in the order of `_flatten`."""
        from scipy import sparse

        weighted_y, weighted_x = self._weighted_gradients
        yy, yx, xx = (
            sparse.diags(self._restrict(first * second).ravel().astype(float))
            for first, second in ((weighted_y, gradient_y), (weighted_y, gradient_x), (weighted_x, gradient_x))
        )
        return sparse.bmat([[yy, yx], [yx, xx]], format="csr")

    def _right_hand_side(self, filtered: Array) -> Array:
        """Project the residual of a band-passed frame onto the reference's gradients."""
        residual = self._reference - filtered
        # Regress out a local difference in blur. Otherwise the small features of a blurred frame would be squeezed.
        extra_blur = self._local_mean(self._blur_derivative * residual) / self._blur_power
        residual -= self._blur_derivative * resize(extra_blur, spatial_size(residual))
        return np.concatenate([self._restrict(gradient * residual).ravel() for gradient in self._weighted_gradients])

    def _local_mean(self, image: Array) -> Array:
        """A Gaussian mean over about two cells."""
        return gaussian_blur(resize(image, self._grid), 2)

    def _restrict(self, image: Array) -> Array:
        """Average an image into cells with tent weights: the adjoint of the linear interpolation of a field."""
        double_grid = (2 * self._grid[0], 2 * self._grid[1])
        # The grid has the image's aspect ratio, so comparing the tuples compares the resolutions.
        if double_grid > spatial_size(image):
            return resize(image, self._grid)
        return resize(cv2.GaussianBlur(resize(image, double_grid), (3, 3), 0), self._grid)

    def _solve(self, rhs: Array) -> Array:
        components = self._solve_system(rhs).reshape(2, *self._grid)
        return np.ascontiguousarray(components.transpose(1, 2, 0), np.float32)


def residual_variance(reference: Array, warped: Array) -> float:
    """Return the mean squared difference of two aligned images, in the band that registration uses."""
    return float(np.mean(_squared_residual(reference, warped)))


def estimate_motion_shrinkage(
    estimate_field: Callable[[Array], Array],
    reference: Array,
    probes: Sequence[Array],
    progress: Progress | None,
    probe_fields: Sequence[Array] | None = None,
) -> np.float32:
    """Estimate the factor by which to shrink measured fields, to discount the motion that noise alone produces.

    This is a parametric bootstrap. The estimator is run on the reference plus synthetic noise, where the true motion
    is zero, and the power of those fields is compared with the power of the probes' fields.

    Parameters
    ----------
    estimate_field : callable
        Maps a moving image to its displacement field.
    reference : (Y, X) float32 array
    probes : sequence of (Y, X) float32 arrays
        A few typical frames, not yet aligned.
    progress : callable or None
    probe_fields : sequence of arrays, optional
        The result of `estimate_field` for each probe, if it is already known.

    Returns
    -------
    factor : float32
        From 0, if noise explains the measured motion, to 1.
    """
    noise_sigma = np.float32(np.median([estimate_noise_sigma(probe) for probe in probes]))
    rng = np.random.default_rng(0)
    images = list(reference + noise_sigma * rng.standard_normal((_NUM_NOISE_TRIALS, *reference.shape), np.float32))
    if not probe_fields:
        images.extend(probes)
    fields = list(parallel_map(estimate_field, images, progress, "Estimating the motion noise"))
    if probe_fields:
        fields.extend(probe_fields)

    edge_strength = resize(np.hypot(*gradients(gaussian_blur(reference, 2))), spatial_size(fields[0]))[..., None]
    powers = [np.sum(edge_strength * field**2) for field in fields]
    noise_fraction = np.mean(powers[:_NUM_NOISE_TRIALS]) / (np.mean(powers[_NUM_NOISE_TRIALS:]) + TINY)
    # The Wiener factor would be 1 - noise_fraction. This one reaches zero sooner, so a static scene is left unwarped.
    return np.float32(max(1 - noise_fraction**2 * _SHRINKAGE_STRENGTH, 0))


def _band_pass(image: Array) -> Array:
    """Remove pixel noise and shading, neither of which carries information about motion."""
    return gaussian_blur(image, 0.6) - gaussian_blur(image, 4)


def _squared_residual(reference: Array, warped: Array) -> Array:
    """The extra blur removes single-pixel noise, to which the central differences of the gradients are blind."""
    return gaussian_blur(_band_pass(warped - reference), 0.5) ** 2


def _outlier_penalty(filtered_reference: Array, squared_residuals: Sequence[Array]) -> Array:
    """Return a divisor for the weights, which is 2 where the probes' residual power equals signal plus noise.

    It falls to 1 below that and rises steeply above, as a soft threshold; the ratio is capped against overflow.
    Where frames never resemble the reference, as in a flowing stream, whatever they match is not the scene.
    """
    even, odd = squared_residuals[::2], squared_residuals[1::2] or squared_residuals
    # The smaller of two halves, so that an outlier in one probe does not count.
    residual_power = gaussian_blur(np.minimum(np.mean(even, axis=0), np.mean(odd, axis=0)), _WINDOW_SIGMA_PIXELS)
    noise_power = _MAX_RELATIVE_NOISE_POWER * np.median(residual_power[::4, ::4])
    expected_power = gaussian_blur(filtered_reference**2, _WINDOW_SIGMA_PIXELS) + noise_power + np.float32(TINY)
    return 1 + np.minimum(residual_power / expected_power, 100) ** 4


def _smoothing_length(regularization_weight: float, weighted_energy: Array) -> float:
    """Return the distance in pixels over which even the strongest texture cannot bend the field."""
    # At a length L, bending costs weight / L**4 and the data term the gradient energy.
    energy_per_axis = np.percentile(weighted_energy[::4, ::4], 98) / 2
    return (regularization_weight / (energy_per_axis + 1e-20)) ** 0.25


def _coarsen_grid(grid: Size, num_pixels: int, smoothing_length: float) -> Size:
    """Halve the grid for as long as its cells stay within the smoothing length."""
    while min(grid) >= 2 * _MIN_CELLS_PER_SIDE:
        doubled_cell_side = 2 * np.sqrt(num_pixels / np.prod(grid))
        if not doubled_cell_side <= _MAX_CELL_SMOOTHING_LENGTHS * smoothing_length:
            break
        grid = downscaled_size(grid, 2)
    return grid


def _difference_matrix(length: int) -> Any:
    from scipy import sparse

    return sparse.diags([-1.0, 1.0], [0, 1], shape=(length - 1, length))


def _thin_plate_matrix(grid: Size) -> Any:
    """Return the sparse matrix of the smoothness penalty on one component of a field."""
    from scipy import sparse

    difference_y, difference_x = map(_difference_matrix, grid)
    laplacian = sparse.kronsum(difference_x.T @ difference_x, difference_y.T @ difference_y)
    return laplacian @ laplacian + _MEMBRANE_WEIGHT * laplacian + _RIDGE_WEIGHT * sparse.identity(laplacian.shape[0])


def _rigidity_matrix(mask: Array, stiffness: float) -> Any:
    """Return the sparse matrix of a penalty on the differences between adjacent cells that are both in `mask`."""
    from scipy import sparse

    rows, columns = mask.shape
    difference_y = sparse.kron(_difference_matrix(rows), sparse.identity(columns))
    difference_x = sparse.kron(sparse.identity(rows), _difference_matrix(columns))
    differences = sparse.vstack([difference_y, difference_x])
    is_within_mask = abs(differences) @ mask.ravel() == 2
    return differences.T @ sparse.diags(stiffness * is_within_mask) @ differences


def _flatten(field: Array) -> Array:
    """Order a field as the linear system's unknowns: dy in all cells, followed by dx."""
    return field.transpose(2, 0, 1).ravel()
