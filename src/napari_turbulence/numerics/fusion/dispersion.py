"""The offset between colours that the air, as a prism, puts there."""

import cv2
import numpy as np

from ..images import TINY, Array, blur, busiest_window, gradients, shrink
from ..motion.matching import band, contrast_cap, levelled, peaks_between, spectrum_of

# The share of what differs between the channels' detail that offsets have to remove: for each pixel, and at most.
_REMOVED_PER_PIXEL, _MOST_ASKED = 0.02, 0.5
# Pixels. A smaller offset shows no fringe, and is not worth another resampling.
_LEAST_OFFSET = 0.12
# Channels that correlate less than this show different things, whose offset means nothing.
_ALIKE = 0.6
# As a share of the picture's side. Beyond it, a match is more likely another feature.
_MOST_OFFSET = 0.1
# The widths of the detail on which offsets are measured. A video keeps only coarse colour, so that its finest
# detail understates them.
_WIDTHS = (0.8, 3.2, 9.6)


def channel_offsets(picture: Array, binning: int, is_spectrum: bool) -> tuple[Array, float]:
    """(C, 2): where each channel shows what the middle one shows, as (dy, dx); and the share of misfit that removes.

    `binning` is the scale of the finest real detail. If the channels are a spectrum's, a prism keeps them in order.
    """
    middle, binning = (picture.shape[2] - 1) // 2, max(binning // 2, 1)
    window = busiest_window(np.ascontiguousarray(picture[..., middle]), 512 * binning)
    planes = [shrink(np.ascontiguousarray(plane), binning) for plane in np.moveaxis(picture[window], -1, 0)]
    planes = [(plane - plane.mean()) / (plane.std() + np.float32(TINY)) for plane in planes]
    best, removed = np.zeros((len(planes), 2)), 0.0
    if min(planes[0].shape) < 24:
        return best, removed
    # Levelled, or a channel's brightest star would be moved onto another's.
    spectra = [spectrum_of(levelled(detail, contrast_cap(detail[None]))) for detail in map(band, planes)]
    matches = [peaks_between(spectrum, spectra[middle]) for spectrum in spectra]
    reach = _MOST_OFFSET * max(planes[0].shape)
    moved = [
        c
        for c, m in enumerate(matches)
        if c != middle and m.heights[0] >= _ALIKE and np.abs(m.shifts[0]).max() <= reach
    ]
    offsets = np.array([match.shifts[0] * (c in moved) for c, match in enumerate(matches)], float)
    for width in (width for width in _WIDTHS if 8 * width <= min(planes[0].shape)):
        for c in moved:
            offsets[c] = _refined(planes[c], planes[middle], offsets[c], width)
        proposed = offsets * (binning * np.hypot(*offsets.T) >= _LEAST_OFFSET)[:, None]
        if not proposed.any() or np.abs(proposed).max() > reach:
            break
        share = np.mean([_removed(planes[c], planes[middle], proposed[c]) for c in moved])
        is_in_order = not is_spectrum or proposed[0] @ proposed[-1] <= 0
        if width == _WIDTHS[0] or (share > removed and is_in_order):
            best, removed = binning * proposed, float(share)
    return best, removed


def least_removed(apart: float) -> float:
    """A wide offset that is real accounts for much of the misfit. One that slides along an edge gains little."""
    return min(_REMOVED_PER_PIXEL * max(apart, 1), _MOST_ASKED)


def _detail(plane: Array, width: float) -> Array:
    return blur(plane, width) - blur(plane, 3 * width)


def _fitted(own: Array, wanted: Array, width: float) -> Array:
    """The gain that makes `wanted` most like `own` around each place: coloured things differ in contrast."""
    return blur(own * wanted, 5 * width) / (blur(wanted**2, 5 * width) + np.float32(1e-6))


def _refined(plane: Array, reference: Array, offset: Array, width: float) -> Array:
    """By Gauss-Newton steps on detail of this width."""
    wanted, own = _detail(reference, width), _detail(plane, width)
    slopes, inner = gradients(wanted), _inner(offset)
    for _ in range(3):
        gain = _fitted(moved := shifted(own, offset), wanted, width)
        design = np.stack([(gain * slope)[inner].ravel() for slope in slopes], axis=1).astype(float)
        step = np.linalg.lstsq(design, (gain * wanted - moved)[inner].ravel(), rcond=None)[0]
        offset = offset + step.clip(-width, width)
    return offset


def _removed(plane: Array, reference: Array, offset: Array) -> float:
    """The share of the misfit that `offset` removes, over detail of all widths."""
    misfits = np.full(2, TINY)
    for width in _WIDTHS:
        wanted, own = _detail(reference, width), _detail(plane, width)
        for at, moved in enumerate((own, shifted(own, offset))):
            misfits[at] += np.mean((moved - _fitted(moved, wanted, width) * wanted)[_inner(offset)] ** 2)
    return float(1 - misfits[1] / misfits[0])


def _inner(offset: Array) -> tuple[slice, slice]:
    margin = int(np.abs(offset).max()) + 4
    return slice(margin, -margin), slice(margin, -margin)


def shifted(plane: Array, offset: Array) -> Array:
    """``plane[p + offset]``, by Lanczos interpolation."""
    if not offset.any():
        return plane
    move = np.array([[1, 0, offset[1]], [0, 1, offset[0]]], float)
    flags = cv2.INTER_LANCZOS4 | cv2.WARP_INVERSE_MAP
    return cv2.warpAffine(
        np.ascontiguousarray(plane), move, plane.shape[::-1], flags=flags, borderMode=cv2.BORDER_REPLICATE
    )
