"""Large-displacement optical flow: descriptor matches guide a coarse-to-fine variational solve.

After Brox and Malik, IEEE TPAMI 33(3), 2011. Pictures are on a scale of about 0 to 1.
"""

import cv2
import numpy as np

from ...base.parallel import stop_if_abandoned
from ..images import Array, Size, blur, gradients, resize, shrunk_size, size_of
from .warping import in_bounds_mask, remap, sampling_map

_ORIENTATIONS = 8
_MATCH_SPACING = 4
_MATCH_REACH = 48
_TILE = 32
_GRADIENT_WEIGHT = 3.0
_SMOOTHNESS = 0.06
_MATCH_WEIGHT = 2.0
_PYRAMID_RATIO = 1.3


def large_displacement_flow(reference: Array, moving: Array) -> Array:
    size = size_of(reference)
    reference, moving = blur(reference, 0.6), blur(moving, 0.6)
    matched, trust = match_descriptors(reference, moving)
    depth = max(int(np.log(min(size) / 12) / np.log(_PYRAMID_RATIO)), 0)
    field = np.zeros((1, 1, 2), np.float32)
    # The last round has no matches: they are whole pixels, and by then they have done their work.
    for level, guided in [*((level, True) for level in range(depth, -1, -1)), (0, False)]:
        grid = shrunk_size(size, _PYRAMID_RATIO**level)
        cell = np.divide(size, grid).astype(np.float32)
        weight = resize(trust, grid)
        target = resize(matched * trust[..., None], grid) / np.maximum(weight, 1e-9)[..., None] / cell
        # A match is one point at every level, so it weighs more where pixels are fewer.
        weight = weight * (_MATCH_WEIGHT * cell.prod() * guided / _MATCH_SPACING**2)
        field = _solve_level(resize(reference, grid), resize(moving, grid), resize(field, grid) / cell, target, weight)
        field *= cell
    return field


def match_descriptors(reference: Array, moving: Array) -> tuple[Array, Array]:
    """Whole-pixel displacements at textured grid points that match both ways, and how distinct each match is."""
    size = size_of(reference)
    ours, theirs = _descriptors(reference), _descriptors(moving)
    corners = cv2.cornerMinEigenVal(reference, 7)
    textured = np.zeros(size, bool)
    textured[::_MATCH_SPACING, ::_MATCH_SPACING] = True
    textured &= corners > corners.mean() / 8
    matched, trust = np.zeros((*size, 2), np.float32), np.zeros(size, np.float32)
    for tile in np.ndindex(*(-(-extent // _TILE) for extent in size)):
        stop_if_abandoned()
        top, left = np.multiply(tile, _TILE)
        points = np.argwhere(textured[top : top + _TILE, left : left + _TILE]) + np.array([top, left])
        if len(points):
            found, distinct = _nearest(ours[*points.T], theirs, _window(top, left, size))
            back, _ = _nearest(theirs[*found.T], ours, _window(top, left, size))
            matched[*points.T] = found - points
            trust[*points.T] = distinct * (np.abs(back - points).max(axis=1) <= 1)
    return matched, trust


def _descriptors(image: Array) -> Array:
    """Histograms of oriented gradients at each pixel and at its eight neighbours four pixels away."""
    along_y, along_x = gradients(image)
    angles = np.arange(_ORIENTATIONS) * 2 * np.pi / _ORIENTATIONS
    votes = [np.maximum(along_y * np.float32(np.sin(a)) + along_x * np.float32(np.cos(a)), 0) for a in angles]
    cells = np.pad(np.stack([blur(vote, 1.8) for vote in votes], axis=-1), ((4, 4), (4, 4), (0, 0)), mode="edge")
    height, width = image.shape
    return np.concatenate([cells[y : y + height, x : x + width] for y in (0, 4, 8) for x in (0, 4, 8)], axis=-1)


def _window(top: int, left: int, size: Size) -> tuple[slice, slice]:
    rows, columns = (
        slice(max(start - _MATCH_REACH, 0), min(start + _TILE + _MATCH_REACH, extent))
        for start, extent in zip((top, left), size, strict=True)
    )
    return rows, columns


def _nearest(wanted: Array, descriptors: Array, window: tuple[slice, slice]) -> tuple[Array, Array]:
    """Where in `window` each descriptor fits best, and how much better than anywhere else (0 to 1)."""
    candidates = descriptors[window]
    flat = candidates.reshape(-1, candidates.shape[-1])
    distances = (wanted**2).sum(axis=1)[:, None] - 2 * wanted @ flat.T + np.einsum("ij,ij->i", flat, flat)
    found = np.stack(np.unravel_index(distances.argmin(axis=1), size_of(candidates)), axis=1)
    best = distances.min(axis=1)
    for surface, (y, x) in zip(distances.reshape(-1, *size_of(candidates)), found, strict=True):
        surface[max(y - 3, 0) : y + 4, max(x - 3, 0) : x + 4] = np.inf
    distinct = 1 - np.maximum(best, 0) / np.maximum(distances.min(axis=1), 1e-12)
    return found + np.array([window[0].start, window[1].start]), distinct


def _robust_weight(squares: Array, floor: float) -> Array:
    """The reweighting that makes least squares minimise sqrt(s^2 + floor^2)."""
    return 1 / np.sqrt(squares + floor**2)


def _solve_level(reference: Array, moving: Array, field: Array, target: Array, match_weight: Array) -> Array:
    """Brightness and gradient constancy, total variation and matches, linearised about `field` three times."""
    fixed = (reference, *gradients(reference))
    for _ in range(3):
        at = sampling_map(field, size_of(reference))
        warped = remap(moving, at)
        moved = (warped, *gradients(warped))
        errors = [now - wanted for now, wanted in zip(moved, fixed, strict=True)]
        brightness = in_bounds_mask(at, field) * _robust_weight(errors[0] ** 2, 0.005)
        slope = in_bounds_mask(at, field) * _GRADIENT_WEIGHT * _robust_weight(errors[1] ** 2 + errors[2] ** 2, 0.005)
        pull_to_match = (match_weight * _robust_weight(((field - target) ** 2).sum(axis=-1), 0.5))[..., None]
        tensor = (pull_to_match[..., None] + 1e-6) * np.eye(2, dtype=np.float32)
        force = pull_to_match * (target - field)
        for weight, error, picture in zip((brightness, slope, slope), errors, moved, strict=True):
            gradient = np.stack(gradients(picture), axis=-1)
            tensor += weight[..., None, None] * gradient[..., :, None] * gradient[..., None, :]
            force -= (weight * error)[..., None] * gradient
        field = field + _smoothest_step(field, tensor, force)
    return field


def _smoothest_step(field: Array, tensor: Array, force: Array) -> Array:
    from scipy.sparse.linalg import LinearOperator, cg

    links = [
        _SMOOTHNESS * _robust_weight((np.diff(field, axis=axis) ** 2).sum(axis=-1, keepdims=True), 0.05)
        for axis in (0, 1)
    ]

    def tension(values: Array) -> Array:
        return -sum(
            np.diff(link * np.diff(values, axis=axis), axis=axis, prepend=np.float32(0), append=np.float32(0))
            for axis, link in enumerate(links)
        )  # type: ignore[return-value]

    def apply(flat: Array) -> Array:
        stop_if_abandoned()
        step = flat.reshape(field.shape)
        return (tensor[..., 0] * step[..., :1] + tensor[..., 1] * step[..., 1:] + tension(step)).ravel()

    diagonal = (np.einsum("...ii->...i", tensor) + 2 * _SMOOTHNESS / 0.05).ravel()
    system, jacobi = (
        LinearOperator((field.size, field.size), product, dtype=np.float32)
        for product in (apply, lambda r: r / diagonal)
    )
    step, _ = cg(system, (force - tension(field)).ravel(), rtol=1e-2, maxiter=30, M=jacobi)
    return step.reshape(field.shape).astype(np.float32)
