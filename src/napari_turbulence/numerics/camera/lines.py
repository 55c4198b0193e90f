"""The offset between the two directions of a line scan."""

from collections.abc import Sequence

import cv2
import numpy as np

from ..images import TINY, Array

# Pixels. A scene's own slanted edges give up to about half of this, and less than this combs nothing visibly.
_LEAST_OFFSET = 0.2
_MOST_OFFSET = 24
# Cycles per pixel. Finer detail is mostly noise, or a colour mosaic.
_FINEST = 0.25
_STEPS_PER_PIXEL = 20
_SURE = 5.0
_LOBES = 4


def line_offset(frames: Sequence[Array]) -> float:
    """How far to the right odd lines show what their even neighbours show; 0 unless the frames agree on it."""
    from scipy import fft

    height, width = frames[0].shape
    if len(frames) < 2 or min(height, width) < 24:
        return 0.0
    frequency = fft.rfftfreq(width)
    # A slope's spectrum, up to the finest detail.
    weights = np.sin(np.pi * np.minimum(frequency / _FINEST, 1)) ** 2 * (frequency > 2 / width)
    shared = []
    for frame in frames:
        rows = fft.rfft((frame - frame.mean(axis=1, keepdims=True)) * np.hanning(width).astype(np.float32) ** 0.5)
        odd = rows[1:-1:2]
        # Both neighbours, so that a slanted edge cancels.
        shared.append(weights * (odd * (rows[:-2:2] + rows[2::2]).conj()).sum(axis=0))
    reach = min(_MOST_OFFSET, width // 6) * _STEPS_PER_PIXEL
    curve = np.roll(fft.irfft(np.sum(shared, axis=0), width * _STEPS_PER_PIXEL), reach)[: 2 * reach + 1]
    offset = float(np.argmax(curve) - reach) / _STEPS_PER_PIXEL
    gains = (np.array(shared) * (np.exp(2j * np.pi * frequency * offset) - 1)).real.sum(axis=1)
    # The best of many offsets gains something in noise too, but not in every frame.
    sure = gains.mean() * np.sqrt(len(gains)) > _SURE * gains.std(ddof=1) + TINY**2 and np.mean(gains > 0) > 0.7
    # A regular pattern matches again a period away.
    gains_much = abs(offset) < 2 or curve.max() > 1.1 * curve[reach - _STEPS_PER_PIXEL : reach + _STEPS_PER_PIXEL].max()
    return offset if sure and gains_much and abs(offset) >= _LEAST_OFFSET else 0.0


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
