"""Brox and Malik's large displacement optical flow (LDOF).

A variational flow is solved from coarse to fine. Its energy has four terms, each with a Charbonnier penalty: brightness
constancy, gradient constancy, smoothness (total variation), and the distance from sparse descriptor matches. The
matches guide small features that move further than their own size, which the pyramid alone would lose.

Unlike in [1]_, matches are sought only within `_SEARCH_RADIUS_PIXELS`. A search of the whole image costs more and adds
only false matches.

References
----------
.. [1] T. Brox and J. Malik, "Large Displacement Optical Flow: Descriptor Matching in Variational Motion Estimation",
       IEEE Transactions on Pattern Analysis and Machine Intelligence 33(3), 500-513, 2011.
"""

from typing import Any

import cv2
import numpy as np

from ...base.parallel import raise_if_cancelled
from ..filters import gaussian_blur, gradients
from ..images import Array, Size, downscaled_size, resize, spatial_size
from .warping import in_bounds_mask, pixels_per_cell, remap, sampling_map

# Weights of the energy's terms, relative to brightness constancy, for intensities from 0 to 1.
_GRADIENT_WEIGHT = 3.0
_SMOOTHNESS_WEIGHT = 0.06
_MATCH_WEIGHT = 2.0
# The epsilon of each Charbonnier penalty: in units of intensity, pixels per pixel, and pixels.
_DATA_EPSILON = 0.005
_SMOOTHNESS_EPSILON = 0.05
_MATCH_EPSILON = 0.5

_PRESMOOTHING_SIGMA_PIXELS = 0.6
_PYRAMID_RATIO = 1.3
_MIN_PYRAMID_SIDE_PIXELS = 12
_WARPS_PER_LEVEL = 3
_CG_TOLERANCE = 1e-2
_MAX_CG_ITERATIONS = 30

# A descriptor is 3 x 3 histograms of oriented gradients, each pooled in a Gaussian window.
_NUM_ORIENTATIONS = 8
_HISTOGRAM_SPACING_PIXELS = 4
_HISTOGRAM_SIGMA_PIXELS = 1.8
# Points of a regular grid are matched if the structure tensor's smaller eigenvalue exceeds this fraction of its mean.
_MATCH_SPACING_PIXELS = 4
_MIN_RELATIVE_CORNERNESS = 1 / 8
# The points of one tile share a search window, which extends this far beyond the tile.
_TILE_PIXELS = 32
_SEARCH_RADIUS_PIXELS = 48
# The second-best match is sought outside this distance from the best.
_EXCLUSION_RADIUS_PIXELS = 3
_MAX_ROUND_TRIP_ERROR_PIXELS = 1


def large_displacement_flow(reference: Array, moving: Array) -> Array:
    """Estimate the displacement field that warps `moving` onto `reference`.

    Parameters
    ----------
    reference, moving : (Y, X) float32 array
        With intensities from about 0 to 1.

    Returns
    -------
    field : (Y, X, 2) float32 array
        (dy, dx), in pixels.
    """
    size = spatial_size(reference)
    reference = gaussian_blur(reference, _PRESMOOTHING_SIGMA_PIXELS)
    moving = gaussian_blur(moving, _PRESMOOTHING_SIGMA_PIXELS)
    matches, scores = match_descriptors(reference, moving)

    coarsest = max(int(np.log(min(size) / _MIN_PYRAMID_SIDE_PIXELS) / np.log(_PYRAMID_RATIO)), 0)
    schedule = [(level, _MATCH_WEIGHT) for level in range(coarsest, -1, -1)]
    # The matches are only accurate to a pixel, so a last pass refines the field without them.
    schedule.append((0, 0.0))

    field: Array = np.zeros((1, 1, 2), np.float32)
    for level, match_weight in schedule:
        grid = downscaled_size(size, _PYRAMID_RATIO**level)
        cell = pixels_per_cell(grid, size)
        weights = resize(scores, grid)
        level_matches = resize(matches * scores[..., None], grid) / np.maximum(weights, 1e-9)[..., None] / cell
        # A match is one point at every level, so it weighs more where there are fewer pixels.
        weights = weights * (match_weight * cell.prod() / _MATCH_SPACING_PIXELS**2)
        field = resize(field, grid) / cell
        field = _refine_level(resize(reference, grid), resize(moving, grid), field, level_matches, weights)
        field *= cell
    return field


def match_descriptors(reference: Array, moving: Array) -> tuple[Array, Array]:
    """Match histograms of oriented gradients at textured grid points, with a forward-backward consistency check.

    Returns
    -------
    matches : (Y, X, 2) float32 array
        Displacements in whole pixels.
    scores : (Y, X) float32 array
        The distinctiveness of each match from 0 to 1, and 0 where there is no consistent match.
    """
    size = spatial_size(reference)
    reference_descriptors, moving_descriptors = _hog_descriptors(reference), _hog_descriptors(moving)
    cornerness = cv2.cornerMinEigenVal(reference, 7)
    is_keypoint = np.zeros(size, bool)
    is_keypoint[::_MATCH_SPACING_PIXELS, ::_MATCH_SPACING_PIXELS] = True
    is_keypoint &= cornerness > _MIN_RELATIVE_CORNERNESS * cornerness.mean()

    matches, scores = np.zeros((*size, 2), np.float32), np.zeros(size, np.float32)
    for top in range(0, size[0], _TILE_PIXELS):
        for left in range(0, size[1], _TILE_PIXELS):
            raise_if_cancelled()
            tile = np.s_[top : top + _TILE_PIXELS, left : left + _TILE_PIXELS]
            points = np.argwhere(is_keypoint[tile]) + np.array([top, left])
            if not len(points):
                continue
            window = _search_window(top, left, size)
            forward, distinctiveness = _nearest_descriptors(
                reference_descriptors[*points.T], moving_descriptors, window
            )
            backward, _ = _nearest_descriptors(moving_descriptors[*forward.T], reference_descriptors, window)
            is_consistent = np.abs(backward - points).max(axis=1) <= _MAX_ROUND_TRIP_ERROR_PIXELS
            matches[*points.T] = forward - points
            scores[*points.T] = distinctiveness * is_consistent
    return matches, scores


def _hog_descriptors(image: Array) -> Array:
    """Return the descriptor of every pixel, shaped (Y, X, 9 * orientations)."""
    gradient_y, gradient_x = gradients(image)
    bins = []
    for angle in np.arange(_NUM_ORIENTATIONS) * 2 * np.pi / _NUM_ORIENTATIONS:
        derivative = gradient_y * np.float32(np.sin(angle)) + gradient_x * np.float32(np.cos(angle))
        bins.append(gaussian_blur(np.maximum(derivative, 0), _HISTOGRAM_SIGMA_PIXELS))
    spacing = _HISTOGRAM_SPACING_PIXELS
    histograms = np.pad(np.stack(bins, axis=-1), ((spacing, spacing), (spacing, spacing), (0, 0)), mode="edge")
    height, width = image.shape
    offsets = (0, spacing, 2 * spacing)
    return np.concatenate([histograms[y : y + height, x : x + width] for y in offsets for x in offsets], axis=-1)


def _search_window(top: int, left: int, size: Size) -> tuple[slice, slice]:
    radius = _SEARCH_RADIUS_PIXELS
    rows = slice(max(top - radius, 0), min(top + _TILE_PIXELS + radius, size[0]))
    columns = slice(max(left - radius, 0), min(left + _TILE_PIXELS + radius, size[1]))
    return rows, columns


def _nearest_descriptors(queries: Array, descriptors: Array, window: tuple[slice, slice]) -> tuple[Array, Array]:
    """Return the (y, x) of each query's nearest neighbour in `window`, and 1 - best / second-best squared distance."""
    candidates = descriptors[window]
    window_shape = spatial_size(candidates)
    flat = candidates.reshape(-1, candidates.shape[-1])
    distances = (queries**2).sum(axis=1)[:, None] - 2 * queries @ flat.T + np.einsum("ij,ij->i", flat, flat)
    nearest = np.stack(np.unravel_index(distances.argmin(axis=1), window_shape), axis=1)
    best = distances.min(axis=1)
    radius = _EXCLUSION_RADIUS_PIXELS
    for distance_map, (y, x) in zip(distances.reshape(-1, *window_shape), nearest, strict=True):
        distance_map[max(y - radius, 0) : y + radius + 1, max(x - radius, 0) : x + radius + 1] = np.inf
    second_best = distances.min(axis=1)
    distinctiveness = 1 - np.maximum(best, 0) / np.maximum(second_best, 1e-12)
    return nearest + np.array([window[0].start, window[1].start]), distinctiveness


def _charbonnier_weight(squares: Array, epsilon: float) -> Array:
    """Return the weights with which iteratively reweighted least squares minimizes sqrt(s^2 + epsilon^2)."""
    return 1 / np.sqrt(squares + epsilon**2)


def _refine_level(reference: Array, moving: Array, field: Array, matches: Array, match_weights: Array) -> Array:
    """Minimize the energy on one level of the pyramid, by repeated warping and linearization about `field`."""
    # The intensity and its two derivatives are each assumed constant along the flow.
    reference_channels = (reference, *gradients(reference))
    for _ in range(_WARPS_PER_LEVEL):
        coordinates = sampling_map(field, spatial_size(reference))
        valid = in_bounds_mask(coordinates, field)
        warped = remap(moving, coordinates)
        channels = (warped, *gradients(warped))
        residuals = [channel - target for channel, target in zip(channels, reference_channels, strict=True)]

        brightness_weight = valid * _charbonnier_weight(residuals[0] ** 2, _DATA_EPSILON)
        gradient_error = residuals[1] ** 2 + residuals[2] ** 2
        gradient_weight = valid * _GRADIENT_WEIGHT * _charbonnier_weight(gradient_error, _DATA_EPSILON)
        match_error = ((field - matches) ** 2).sum(axis=-1)
        match_weight = (match_weights * _charbonnier_weight(match_error, _MATCH_EPSILON))[..., None]

        # The 2 x 2 normal equations of each pixel: first the match term, then the three constancy terms.
        motion_tensor = (match_weight[..., None] + 1e-6) * np.eye(2, dtype=np.float32)
        rhs = match_weight * (matches - field)
        channel_weights = (brightness_weight, gradient_weight, gradient_weight)
        for weight, residual, channel in zip(channel_weights, residuals, channels, strict=True):
            gradient = np.stack(gradients(channel), axis=-1)
            motion_tensor += weight[..., None, None] * gradient[..., :, None] * gradient[..., None, :]
            rhs -= (weight * residual)[..., None] * gradient
        field = field + _solve_increment(field, motion_tensor, rhs)
    return field


def _solve_increment(field: Array, motion_tensor: Array, rhs: Array) -> Array:
    """Add the smoothness term, and solve for the field's increment by Jacobi-preconditioned conjugate gradients."""
    from scipy.sparse.linalg import LinearOperator, cg

    # Total variation, with its diffusivity lagged at the current field.
    diffusivities = []
    for axis in (0, 1):
        squared_differences = (np.diff(field, axis=axis) ** 2).sum(axis=-1, keepdims=True)
        diffusivities.append(_SMOOTHNESS_WEIGHT * _charbonnier_weight(squared_differences, _SMOOTHNESS_EPSILON))

    def apply_smoothness(values: Array) -> Array:
        """Return -div(diffusivity * grad(values)), with no flux across the border."""
        zero = np.float32(0)
        divergence: Any = 0
        for axis, diffusivity in enumerate(diffusivities):
            flux = diffusivity * np.diff(values, axis=axis)
            divergence = divergence + np.diff(flux, axis=axis, prepend=zero, append=zero)
        return -divergence

    def apply_system(flat: Array) -> Array:
        raise_if_cancelled()
        increment = flat.reshape(field.shape)
        data_term = motion_tensor[..., 0] * increment[..., :1] + motion_tensor[..., 1] * increment[..., 1:]
        return (data_term + apply_smoothness(increment)).ravel()

    diagonal = (np.einsum("...ii->...i", motion_tensor) + 2 * _SMOOTHNESS_WEIGHT / _SMOOTHNESS_EPSILON).ravel()
    shape = (field.size, field.size)
    system = LinearOperator(shape, apply_system, dtype=np.float32)
    preconditioner = LinearOperator(shape, lambda residual: residual / diagonal, dtype=np.float32)
    total_rhs = (rhs - apply_smoothness(field)).ravel()
    increment, _ = cg(system, total_rhs, rtol=_CG_TOLERANCE, maxiter=_MAX_CG_ITERATIONS, M=preconditioner)
    return increment.reshape(field.shape).astype(np.float32)
