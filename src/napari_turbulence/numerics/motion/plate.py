"""Motion as a thin plate, held by the picture's edges as firmly as the noise allows.

Where the reference has texture the plate follows the data. Over empty sky it carries on smoothly from the
nearest texture, so noise is not mistaken for motion and a limb leaves no ghost.
"""

from collections.abc import Callable, Sequence
from typing import Any

import cv2
import numpy as np

from ...base.parallel import Progress, each
from ..images import TINY, Array, Size, blur, gradients, noise_level, resize, shrunk_size, size_of
from ..photometry import point_sources
from .warping import warp_image

_STIFFNESS = 50
# Bright places have up to this many times the usual noise power.
_NOISE_LEEWAY = 3
# Cells between which a banded factor is the better; beyond the second it needs too much memory.
_MOST_SPARSE, _MOST_BANDED = 8_000, 20_000
# Cells up to this many times the distance over which the plate is stiff lose nothing, and are far quicker to solve.
_CELL_PER_REACH, _LEAST_CELLS = 1.0, 8
# The stiffness of a point source, against the firmest hold of the picture.
_RIGID = 100
# Below this RMS displacement, in pixels, one linear step is as good as two: the finest detail that the plate sees
# turns by about a radian per pixel, and a sine is then within 2 % of its argument.
_LINEAR_REACH = 0.3


def detail_of(image: Array) -> Array:
    """The picture without pixel noise and slow shading, neither of which says anything about motion."""
    return blur(image, 0.6) - blur(image, 4)


def residual_variance(reference: Array, warped: Array) -> float:
    """The variance that alignment could not explain."""
    return float(np.mean(blur(detail_of(warped - reference), 0.5) ** 2))


def estimate_motion_shrinkage(
    measure: Callable[[Array], Array],
    reference: Array,
    probes: Sequence[Array],
    progress: Progress | None,
    known: Sequence[Array] | None = None,
) -> np.float32:
    """The share of the measured motion that is real, judged by what `measure` finds in noise alone.

    `known` are its fields for the probes, if they have been measured.
    """
    noise = np.median([noise_level(probe) for probe in probes])
    still = reference + np.float32(noise) * np.random.default_rng(0).standard_normal((2, *reference.shape), np.float32)
    fields = [*each(measure, [*still, *(() if known else probes)], progress, "Gauging the noise"), *(known or ())]
    weights = resize(np.hypot(*gradients(blur(reference, 2))), size_of(fields[0]))[..., None]
    motion = [np.sum(weights * field**2) for field in fields]
    imagined, seen = np.mean(motion[:2]), np.mean(motion[2:])
    # Squared, to err on the side of leaving a still scene still.
    return np.float32(max(1 - (imagined / (seen + TINY)) ** 2 * 1.5, 0))


class ThinPlateRegistration:
    """The linear system for one reference, factorised once and then solved for each frame.

    Fields are on `grid`, in the reference's pixels. `probes` are a few aligned frames, and
    `averaged` is the number of frames in the reference, which tells how much of its own texture is noise.
    """

    def __init__(self, reference: Array, grid: Size, probes: Sequence[Array], averaged: int) -> None:
        from scipy import sparse

        self._detail = detail_of(reference)
        along_y, along_x = gradients(self._detail)
        energy = blur(along_y**2 + along_x**2, 3)
        squares = [blur(detail_of(probe - reference), 0.5) ** 2 for probe in probes]
        variance = float(np.median([square.mean() for square in squares]))
        is_signal = np.clip(1 - 2 * variance / averaged / np.maximum(energy, 1e-20), 0, 1)
        # Where frames never look like the reference, as in a stream, what they match there is not the scene.
        unlike = blur(np.minimum(np.mean(squares[::2], axis=0), np.mean(squares[1::2] or squares, axis=0)), 3)
        expected = blur(self._detail**2, 3) + _NOISE_LEEWAY * np.median(unlike[::4, ::4]) + np.float32(TINY)
        is_signal /= 1 + np.minimum(unlike / expected, 100) ** 4
        # The floor keeps the system regular for noise-free frames.
        doubt = _STIFFNESS * max(variance, 1e-4 * float(energy.mean()), 1e-12) * 16
        # Pixels over which even the firmest parts of the picture cannot bend the plate.
        reach = (doubt / (np.percentile((energy * is_signal)[::4, ::4], 98) / 2 + 1e-20)) ** 0.25
        while min(grid) >= 2 * _LEAST_CELLS and 2 * np.sqrt(reference.size / np.prod(grid)) <= _CELL_PER_REACH * reach:
            grid = shrunk_size(grid, 2)
        self._grid = grid
        self._softening = blur(self._detail, 1) - self._detail
        power = self._pooled(self._softening**2)
        self._softening_power = power + 0.05 * power.mean() + 1e-20
        area = reference.size / np.prod(grid)
        self._slopes = (along_y * is_signal * np.float32(area), along_x * is_signal * np.float32(area))
        yy, yx, xx = (
            sparse.diags(self._gather(slope * other).ravel().astype(float))
            for slope, other in ((self._slopes[0], along_y), (self._slopes[0], along_x), (self._slopes[1], along_x))
        )
        self._hold = sparse.bmat([[yy, yx], [yx, xx]], format="csr")
        self._hold_total = self._hold.diagonal().sum() + TINY
        rows, columns = (sparse.diags([-1.0, 1.0], [0, 1], shape=(n - 1, n)) for n in grid)
        stretch = sparse.kronsum(columns.T @ columns, rows.T @ rows)
        bend = stretch @ stretch + 0.05 * stretch + 1e-5 * sparse.identity(stretch.shape[0])
        bend = doubt / area * bend
        # Stretching a star to fit its speckles would change its light, and pull a close pair into one.
        if (points := resize(point_sources(reference).astype(np.float32), grid).ravel() > 0.5).any():
            steps = sparse.vstack(
                [sparse.kron(rows, sparse.identity(grid[1])), sparse.kron(sparse.identity(grid[0]), columns)]
            )
            bend = bend + steps.T @ sparse.diags(_RIGID * self._hold.max() * (abs(steps) @ points == 2)) @ steps
        self._solve = _solver(self._hold + sparse.block_diag([bend, bend]), grid)

    def calm(self, field: Array) -> Array:
        """`field` where the reference vouches for it, and smooth elsewhere."""
        return self._field(self._hold @ _flat(resize(field, self._grid)))

    def fit(self, moving: Array) -> Array:
        """The small field that pulls `moving` onto the reference, by one or two Gauss-Newton steps."""
        detail = detail_of(moving)
        field = self._field(self._force(detail))
        held = self._hold @ _flat(field)
        if np.sum(_flat(field) * held) < _LINEAR_REACH**2 * self._hold_total:
            return field
        return self._field(self._force(warp_image(detail, field, interpolation=cv2.INTER_LINEAR)) + held)

    def _force(self, detail: Array) -> Array:
        error = self._detail - detail
        # A frame that is merely softer than the reference would otherwise have its small features squeezed.
        error -= self._softening * resize(self._pooled(self._softening * error) / self._softening_power, size_of(error))
        return np.concatenate([self._gather(slope * error).ravel() for slope in self._slopes])

    def _pooled(self, image: Array) -> Array:
        return blur(resize(image, self._grid), 2)

    def _gather(self, image: Array) -> Array:
        """Cell means under tent weights: the adjoint of the linear interpolation that enlarges a field."""
        twice = (2 * self._grid[0], 2 * self._grid[1])
        if twice > size_of(image):
            return resize(image, self._grid)
        return resize(cv2.GaussianBlur(resize(image, twice), (3, 3), 0), self._grid)

    def _field(self, force: Array) -> Array:
        return np.ascontiguousarray(self._solve(force).reshape(2, *self._grid).transpose(1, 2, 0), np.float32)


def _solver(system: Any, grid: Size) -> Callable[[Array], Array]:
    """A sparse factor is the quicker to solve with, but on a large grid it takes seconds to find."""
    from scipy.linalg import cho_solve_banded, cholesky_banded
    from scipy.sparse.linalg import splu

    if not _MOST_SPARSE < np.prod(grid) < _MOST_BANDED:
        # SuperLU solves the quicker with a factor's transpose.
        lu = splu(system.T.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        return lambda force: lu.solve(force, "T")
    # The band is narrowest with both components side by side, and the short axis next.
    order = (
        np.arange(system.shape[0]).reshape(2, *grid).transpose((1, 2, 0) if grid[1] < grid[0] else (2, 1, 0)).ravel()
    )
    back, entries = np.argsort(order), system.tocoo()
    rows, columns = back[entries.row], back[entries.col]
    lower = rows >= columns
    band = np.zeros(((rows - columns).max() + 1, len(order)), order="F")
    band[(rows - columns)[lower], columns[lower]] = entries.data[lower]
    factor = cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False)
    return lambda force: cho_solve_banded((factor, True), force[order], check_finite=False)[back]


def _flat(field: Array) -> Array:
    return field.transpose(2, 0, 1).ravel()


Plate = ThinPlateRegistration  # ALIAS
mismatch = residual_variance  # ALIAS
trust_in = estimate_motion_shrinkage  # ALIAS
