"""The offset between the two directions of a line scan."""

from collections.abc import Sequence

import cv2
import numpy as np

from ..images import TINY, Array

#: An offset has to remove this share of what differs between neighbouring lines, in frames that it was not found in.
LEAST_REMOVED = 0.02
# Pixels. A scene's own slanted edges give up to about half of this, and less than this combs nothing visibly.
_LEAST_OFFSET = 0.2
_MOST_OFFSET = 24
# Cycles per pixel. Finer detail is mostly noise, or a colour mosaic.
_FINEST = 0.25
_STEPS_PER_PIXEL = 20
# Standard errors by which the gain must hold from frame to frame.
_SURE = 5.0
# A regular pattern matches again a period away, so of offsets that remove nearly as much the smallest is taken.
_NEARLY = 0.9
_LOBES = 4


def line_offset(frames: Sequence[Array]) -> tuple[float, float]:
    """How far to the right odd lines show what their even neighbours show, and what share of their misfit that is.

    The offset is 0 unless the frames agree on one.
    """
    from scipy import fft

    height, width = frames[0].shape
    if len(frames) < 2 or min(height, width) < 24:
        return 0.0, 0.0
    frequency = fft.rfftfreq(width)
    # A slope's spectrum, up to the finest detail.
    weights = np.sin(np.pi * np.minimum(frequency / _FINEST, 1)) ** 2 * (frequency > 2 / width)
    shared, misfits = np.zeros((len(frames), len(frequency)), complex), np.zeros(len(frames))
    for at, frame in enumerate(frames):
        rows = fft.rfft((frame - frame.mean(axis=1, keepdims=True)) * np.hanning(width).astype(np.float32) ** 0.5)
        # Both neighbours, so that a slanted edge cancels.
        odd, even = rows[1:-1:2], (rows[:-2:2] + rows[2::2]) / 2
        shared[at], misfits[at] = weights * (odd * even.conj()).sum(axis=0), np.sum(weights * np.abs(odd - even) ** 2)
    reach = min(_MOST_OFFSET, width // 6) * _STEPS_PER_PIXEL
    offsets = np.arange(-reach, reach + 1) / _STEPS_PER_PIXEL
    gains = 2 * (shared @ (np.exp(2j * np.pi * np.outer(frequency, offsets)) - 1)).real

    def best(curve: Array) -> int:
        padded = np.pad(curve, 1, constant_values=np.inf)
        is_good = (curve >= padded[:-2]) & (curve >= padded[2:]) & (curve >= _NEARLY * curve.max())
        return int(np.argmin(np.where(is_good, np.abs(offsets), np.inf))) if is_good.any() else reach

    held_out = np.array([own[best(gains.sum(axis=0) - own)] for own in gains])
    is_sure = held_out.mean() * np.sqrt(len(frames)) > _SURE * held_out.std(ddof=1) + TINY**2
    offset = float(offsets[best(gains.sum(axis=0))])
    return (offset, float(held_out.sum() / misfits.sum())) if is_sure and abs(offset) >= _LEAST_OFFSET else (0.0, 0.0)


def without_line_offset(picture: Array, offset: float) -> Array:
    """With its odd lines moved onto the even ones, by Lanczos interpolation along the line."""
    reach = int(abs(offset)) + _LOBES
    distances = np.arange(-reach, reach + 1) - offset
    taps = np.sinc(distances) * np.sinc(distances / _LOBES) * (np.abs(distances) < _LOBES)
    straight = np.array(picture, np.float32, order="C")
    for plane in np.moveaxis(np.atleast_3d(straight), -1, 0):
        plane[1::2] = cv2.sepFilter2D(
            np.ascontiguousarray(plane[1::2]), -1, taps / taps.sum(), np.ones(1), borderType=cv2.BORDER_REPLICATE
        )
    return straight
