"""Stars, moons and other small sources on an empty sky: where they are, and how much light they have."""

from typing import NamedTuple

import cv2
import numpy as np

from .images import TINY, Array, blur, noise_level

# Pixels: the widest seeing disc, at half its height, that is still one source.
_WIDEST = 24
# Round things and close pairs fill at least this much of their box; letters and filaments do not.
_LEAST_FILL = 0.55
_MARGIN = 5
# An aperture's radius, in widths at half height and at least; and the width of the ring of sky around it.
_RADIUS, _LEAST_RADIUS, _RING = 3, 10, 4
# Light is moved only where it is measured this many times better than its noise, and by no more than this share.
_SURE, _MOST_CHANGE = 15, 0.5


class _Sources(NamedTuple):
    cores: Array
    wings: Array
    #: Planets and anything else that is lit.
    others: Array
    width: float


def _sources(picture: Array) -> _Sources:
    smooth = blur(picture, 1)
    above = smooth - np.median(smooth[::3, ::3])
    lit = above > max(3 * noise_level(picture), 0.02 * float(above.max()))
    is_sky = above.min() > -0.1 * above.max() and lit.mean() < 0.4
    _, parts, boxes, _ = cv2.connectedComponentsWithStats((lit & is_sky).view(np.uint8))
    (cores, wings), widths = np.zeros((2, *picture.shape), bool), []
    for label, (left, top, width, height, _) in enumerate(boxes[1:], 1):
        window = np.s_[top : top + height, left : left + width]
        own = parts[window] == label
        core = own & (above[window] > above[window][own].max() / 2)
        sides = cv2.boundingRect(core.view(np.uint8))[2:]
        if max(sides) <= _WIDEST and core.sum() >= _LEAST_FILL * np.prod(sides):
            cores[window] |= core
            wings[window] |= own
            widths.append(min(sides))
    return _Sources(cores, wings, lit & ~wings, float(np.median(widths or [0])))


def _away_from(mask: Array) -> Array:
    return cv2.distanceTransform((~mask).view(np.uint8), cv2.DIST_L2, 5)


def point_sources(picture: Array) -> Array:
    """Where they are, with a margin for their wings."""
    wings = _sources(picture).wings
    return _away_from(wings) <= _MARGIN if wings.any() else wings


class Apertures:
    """One of the same radius around each source that stands clear, or around each close group."""

    def __init__(self, picture: Array) -> None:
        sources, self._parts = _sources(picture), []
        if not sources.cores.any():
            return
        radius = max(_RADIUS * sources.width, _LEAST_RADIUS) - sources.width / 2
        away, noise = _away_from(sources.cores), noise_level(picture)
        _, labels, boxes, _ = cv2.connectedComponentsWithStats((away < radius).view(np.uint8))
        for label, (left, top, width, height, area) in enumerate(boxes[1:], 1):
            window = np.s_[max(top - _RING, 0) : top + height + _RING, max(left - _RING, 0) : left + width + _RING]
            inside = labels[window] == label
            ring = (_away_from(inside) <= _RING) & (away[window] >= radius)
            is_clear = ring.any() and not sources.others[window][inside | ring].any()
            if is_clear and _light(picture[window], inside, ring).sum() > _SURE * noise * np.sqrt(2 * area):
                self._parts.append((window, inside, ring))

    def __len__(self) -> int:
        return len(self._parts)

    def fluxes(self, plane: Array) -> Array:
        return np.array([_light(plane[window], inside, ring).sum(dtype=float) for window, inside, ring in self._parts])

    def matched(self, plane: Array, wanted: Array, keep_total: bool) -> Array:
        """`plane` with these fluxes, or if `keep_total` with their ratios alone."""
        have, result = self.fluxes(plane), plane.copy()
        factors = np.where((have > 0) & (wanted > 0), wanted / (np.abs(have) + TINY**2), 1)
        factors = factors / np.average(factors, weights=np.abs(have) + TINY**2) if keep_total else factors
        for (window, inside, ring), factor in zip(self._parts, factors, strict=True):
            result[window][inside] += np.clip(factor - 1, -_MOST_CHANGE, _MOST_CHANGE) * _light(
                plane[window], inside, ring
            )
        return result


def _light(plane: Array, inside: Array, ring: Array) -> Array:
    return plane[inside] - plane[ring].mean()
