"""Motion of a few parameters: of the whole frame, with a turn, or of each line of a raster scan.

Contrast is levelled first, so that a few bright things that move by themselves steer nothing.
"""

from functools import cached_property

import cv2
import numpy as np

from ..images import TINY, Array, Size, gradients, size_of
from ..spectra import taper
from .matching import band, contrast_cap, levelled, peaks_between, spectrum_of
from .warping import inside, positions, sample

_MOST_STEPS = 6
# Pixels: a step that is too small to go on for.
_SETTLED = 0.02
# Directions in half a turn, and the frequencies in cycles per pixel, over which spectra are compared.
_ANGLES, _FREQUENCIES = 180, np.linspace(0.04, 0.25, 32)
# Pixels that a line may lie from its place, and lines over which matches and then the path are smoothed.
REACH, _STRIP, _PATH = 10, 2.0, 1.5
# What a step of one pixel from a line to the next costs, as a share of a usual line's match.
_STEP_COST = 0.1
# Rigid fields are kept on cells of this many pixels, and are exact except in the outer half of the outer ones.
_CELL = 2


class ModelFit:
    """Fits frames to `template`, a picture of their own size."""

    def __init__(self, template: Array, example: Array) -> None:
        """`example` is one frame, whose noise sets how far contrast is levelled."""
        self.size, self._cap = size_of(template), contrast_cap(band(example)[None])
        self._template = self.structure(template)
        self._slopes = gradients(self._template)

    def structure(self, picture: Array) -> Array:
        return levelled(band(picture), self._cap)

    def shift(self, frame: Array, start: Array) -> Array:
        """(dy, dx, 0), from a `start` within a pixel or so."""
        return self._refined(self.structure(frame), np.append(start, 0), 2)

    def rigid(self, frame: Array) -> Array:
        """(dy, dx, angle in radians), however far the frame has turned. NaN if it matches nowhere."""
        structure, best, start = self.structure(frame), -np.inf, np.zeros(3)
        turns = np.fft.irfft(np.sum(self._directions(structure) * self._own_directions.conj(), axis=0), 4 * _ANGLES)
        angle = (np.argmax(turns) / len(turns) + 0.5) % 1 * np.pi - np.pi / 2
        # A spectrum cannot tell a half turn from none, and in a faint frame it tells nothing.
        for tried in (0, angle, angle - np.copysign(np.pi, angle)):
            turned = self._moved(structure, np.array([0, 0, tried]))
            match = peaks_between(spectrum_of(turned[0] * turned[1]), self._spectrum)
            if match.heights[0] > best and match.is_likely:
                best, start = match.heights[0], np.append(_rotation(tried) @ match.shifts[0], tried)
        return self._refined(structure, start, 3) if best > -np.inf else np.full(3, np.nan)

    def lines(self, frame: Array) -> Array:
        """(Y, 1, 2): a field that is the same along each line."""
        from scipy import fft

        structure, (height, width) = self.structure(frame), self.size
        length, steps = fft.next_fast_len(width + REACH), np.arange(-REACH, REACH + 1)
        own = fft.rfft(np.pad(structure, ((REACH, REACH), (0, 0))), length)
        wanted = fft.rfft(self._template, length).conj()
        matches = np.stack(
            [fft.irfft(own[at : at + height] * wanted, length)[:, steps] for at in steps + REACH], axis=1
        )
        matches = cv2.GaussianBlur(matches.reshape(height, -1), (1, 0), 0, sigmaY=_STRIP).reshape(matches.shape)
        field = _smoothed(_best_path(matches).astype(np.float32) - REACH, _PATH)[:, None]
        for _ in range(2):
            error = self._error(*self._pulled(structure, field))
            design = np.stack(self._slopes, axis=-1)
            hold = _smoothed(np.einsum("yxi,yxj->yij", design, design), _STRIP)
            force = _smoothed(np.einsum("yxi,yx->yi", design, error), _STRIP)
            hold += (0.2 * np.trace(hold.mean(axis=0)) / 2 + TINY) * np.eye(2, dtype=np.float32)
            field = field + np.linalg.solve(hold, force[..., None])[:, None, :, 0].clip(-1, 1)
        return field

    @cached_property
    def _spectrum(self) -> Array:
        return spectrum_of(self._template)

    @cached_property
    def _own_directions(self) -> Array:
        return self._directions(self._template)

    def _directions(self, structure: Array) -> Array:
        """Each ring of the amplitude spectrum, which no shift changes, transformed along its length."""
        side = 2 * cv2.getOptimalDFTSize(max(self.size))
        amplitude = np.abs(np.fft.fft2(structure * taper(self.size, 1), (side, side))).astype(np.float32)
        angles, radii = np.arange(_ANGLES) * np.pi / _ANGLES, side * _FREQUENCIES[:, None]
        rings = sample(amplitude, np.stack([radii * np.cos(angles) % side, radii * np.sin(angles)], -1).astype("f4"))
        # The broad lobes are the frame's own shape, and do not turn.
        return np.fft.rfft(rings / (rings.mean(axis=1, keepdims=True) + TINY)) * (np.arange(_ANGLES // 2 + 1) > 2)

    def _moved(self, structure: Array, motion: Array) -> tuple[Array, Array]:
        return self._pulled(structure, rigid_field(motion, self.size))

    def _pulled(self, structure: Array, field: Array) -> tuple[Array, Array]:
        at = positions(field, self.size)
        return sample(structure, at), inside(at, field)

    def _error(self, moved: Array, is_inside: Array) -> Array:
        """As if the frame had the template's contrast."""
        gain = np.vdot(moved * is_inside, self._template) / (np.sum(self._template**2 * is_inside) + TINY)
        return (self._template - moved / np.float32(max(gain, 0.2))) * is_inside

    def _refined(self, structure: Array, motion: Array, free: int) -> Array:
        """By Gauss-Newton steps on the first `free` parameters."""
        y, x = _from_centre(self.size, self.size)
        design = np.array([*self._slopes, self._slopes[0] * x - self._slopes[1] * y][:free]).reshape(free, -1)
        hold = np.linalg.pinv((design @ design.T).astype(float))
        for _ in range(_MOST_STEPS):
            step = np.append(hold @ (design @ self._error(*self._moved(structure, motion)).ravel()), [0] * (3 - free))
            motion = motion + np.append(_rotation(motion[2]) @ step[:2].clip(-1, 1), step[2])
            if np.hypot(*step[:2]) + abs(step[2]) * max(self.size) / 2 < _SETTLED:
                break
        return motion


def rigid_field(motion: Array, size: Size) -> Array:
    """Of (dy, dx, angle): a turn about the frame's middle, and then a shift."""
    if not motion[2]:
        return motion[:2].astype(np.float32).reshape(1, 1, 2)
    places = np.stack(_from_centre((-(-size[0] // _CELL), -(-size[1] // _CELL)), size), axis=-1)
    return (places @ (_rotation(motion[2]) - np.eye(2)).T + motion[:2]).astype(np.float32)


def _from_centre(grid: Size, size: Size) -> list[Array]:
    axes = (
        ((np.arange(cells) + 0.5) / cells - 0.5).astype(np.float32) * n for cells, n in zip(grid, size, strict=True)
    )
    return list(np.meshgrid(*axes, indexing="ij"))


def _rotation(angle: float) -> Array:
    """Of (y, x), from the x axis towards the y axis."""
    return np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])


def _smoothed(per_line: Array, sigma: float) -> Array:
    flat = np.ascontiguousarray(per_line.reshape(len(per_line), -1))
    return cv2.GaussianBlur(flat, (1, 0), 0, sigmaY=sigma, borderType=cv2.BORDER_REPLICATE).reshape(per_line.shape)


def _best_path(matches: Array) -> Array:
    """(Y, 2): through (Y, dy, dx), by at most one step from each line to the next (Viterbi's algorithm)."""
    cost, totals = _STEP_COST * np.float32(matches.max(axis=(1, 2)).mean()), matches.copy()
    around = np.ones((3, 3), np.uint8)
    for line in range(1, len(totals)):
        totals[line] += np.maximum(totals[line - 1], cv2.dilate(totals[line - 1], around) - cost)
    path = [np.unravel_index(totals[-1].argmax(), totals.shape[1:])]
    for before in totals[-2::-1]:
        (y, x), near = path[-1], np.full_like(before, -np.inf)
        window = np.s_[max(y - 1, 0) : y + 2, max(x - 1, 0) : x + 2]
        near[window], near[y, x] = before[window] - cost, before[y, x]
        path.append(np.unravel_index(near.argmax(), near.shape))
    return np.array(path[::-1])
