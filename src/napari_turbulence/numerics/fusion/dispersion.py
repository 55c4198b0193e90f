"""The offset between colours that the air, as a prism, puts there."""

import cv2
import numpy as np

from ..images import TINY, Array, blur, busiest_window, gradients, shrink
from ..motion.matching import band, peaks_between, spectrum_of

# Pixels. A smaller offset shows no fringe, and is not worth another resampling.
_LEAST_OFFSET = 0.12
# Channels that correlate less than this show different things, whose offset means nothing.
_ALIKE = 0.7
# As a share of the picture's side. Beyond it, a match is more likely another feature.
_MOST_OFFSET = 0.1
# An offset that grows by this much from the finest detail to detail four times as wide was understated.
_FINEST, _GROWTH = 0.8, 1.4


def channel_offsets(picture: Array, binning: int) -> Array:
    """(C, 2): where each channel shows what the middle one shows, as (dy, dx); zero where that is unclear.

    `binning` is the scale of the finest real detail.
    """
    middle, binning = (picture.shape[2] - 1) // 2, max(binning // 4, 1)
    window = busiest_window(np.ascontiguousarray(picture[..., middle]), 512 * binning)
    planes = [shrink(np.ascontiguousarray(plane), binning) for plane in np.moveaxis(picture[window], -1, 0)]
    planes = [(plane - plane.mean()) / (plane.std() + np.float32(TINY)) for plane in planes]
    if min(planes[0].shape) < 24:
        return np.zeros((len(planes), 2))
    matches = [peaks_between(spectrum_of(band(plane)), spectrum_of(band(planes[middle]))) for plane in planes]
    reach = _MOST_OFFSET * max(planes[0].shape)
    alike = [match.heights[0] >= _ALIKE and np.abs(match.shifts[0]).max() <= reach for match in matches]

    def refined(starts: Array, width: float) -> Array:
        trios = zip(planes, starts, alike, strict=True)
        return np.array(
            [_refined(p, planes[middle], start, width) if fits else np.zeros(2) for p, start, fits in trios]
        )

    offsets = refined(np.array([match.shifts[0] for match in matches], float), _FINEST)
    if binning * np.hypot(*offsets.T).max() < _LEAST_OFFSET:
        return np.zeros_like(offsets)
    # A video keeps only coarse colour, so its fine detail understates the offset, and its coarsest is to be believed.
    coarser = refined(offsets, 4 * _FINEST)
    if np.vdot(coarser, offsets) > _GROWTH * np.vdot(offsets, offsets):
        offsets = refined(coarser, max(min(planes[0].shape) / 12, 4 * _FINEST))
    return binning * offsets * (binning * np.hypot(*offsets.T) >= _LEAST_OFFSET)[:, None]


def _refined(plane: Array, reference: Array, offset: Array, width: float) -> Array:
    """By Gauss-Newton steps on detail of this width. Coloured things differ in contrast, so each place has its gain."""
    wanted, own = (blur(picture, width) - blur(picture, 3 * width) for picture in (reference, plane))
    slopes, inner = gradients(wanted), (slice(int(np.abs(offset).max()) + 4, -int(np.abs(offset).max()) - 4),) * 2
    for _ in range(3):
        moved = shifted(own, offset)
        gain = blur(moved * wanted, 5 * width) / (blur(wanted**2, 5 * width) + np.float32(1e-6))
        design = np.stack([(gain * slope)[inner].ravel() for slope in slopes], axis=1).astype(float)
        offset = offset + np.linalg.lstsq(design, (gain * wanted - moved)[inner].ravel(), rcond=None)[0].clip(
            -width, width
        )
    return offset


def shifted(plane: Array, offset: Array) -> Array:
    """``plane[p + offset]``, by Lanczos interpolation."""
    if not offset.any():
        return plane
    move = np.array([[1, 0, offset[1]], [0, 1, offset[0]]], float)
    flags = cv2.INTER_LANCZOS4 | cv2.WARP_INVERSE_MAP
    return cv2.warpAffine(
        np.ascontiguousarray(plane), move, plane.shape[::-1], flags=flags, borderMode=cv2.BORDER_REPLICATE
    )
