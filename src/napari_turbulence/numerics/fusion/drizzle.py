"""Raw samples onto a finer grid, without interpolating between them (after Fruchter and Hook, 2002)."""

import cv2
import numpy as np

from ..images import Array, Size, per_channel, resize
from ..motion.warping import swap_axes

#: The Gaussian within which a sample counts, in raw pixels. Narrower ones are sharper and use fewer frames.
DROP = 0.28
# A place is taken from the raw samples once they add up to this share of all the weight, plus a third of a frame.
_ENOUGH = 0.01


def places(field: Array, size: Size, fine: Size) -> Array:
    """Where each pixel of the `fine` grid lies in a frame, as OpenCV's (x, y) map."""
    rows, columns = (((np.arange(n) + 0.5) * m / n - 0.5).astype(np.float32) for n, m in zip(fine, size, strict=True))
    at = resize(swap_axes(field), fine).copy()
    at[..., 0] += columns
    at[..., 1] += rows[:, None]
    return at


def drops(raw: Array, at: Array, pattern: str | None) -> tuple[Array, Array]:
    """The nearest sample of each colour times its weight, and that weight. A mosaic gives RGB."""
    if pattern is None:
        values, weights = _nearest(raw, at, 1)
        return values * per_channel(weights, values), per_channel(weights, values)
    values, weights = np.zeros((2, 3, *at.shape[:2]), np.float32)
    for site, letter in enumerate(pattern):
        y, x = divmod(site, 2)
        value, weight = _nearest(np.ascontiguousarray(raw[y::2, x::2]), (at - np.array([x, y], np.float32)) / 2, 2)
        cv2.accumulateProduct(value, weight, values["RGB".index(letter)])
        weights["RGB".index(letter)] += weight
    return cv2.merge(list(values)), cv2.merge(list(weights))


def _nearest(samples: Array, at: Array, spacing: int) -> tuple[Array, Array]:
    nearest = np.rint(at)
    np.clip(nearest[..., 0], 0, samples.shape[1] - 1, out=nearest[..., 0])
    np.clip(nearest[..., 1], 0, samples.shape[0] - 1, out=nearest[..., 1])
    squares = cv2.transform(np.square(at - nearest), np.full((1, 2), -((spacing / DROP) ** 2) / 2))
    whole = nearest.astype(np.intp)
    return samples[whole[..., 1], whole[..., 0]], cv2.exp(np.maximum(squares, -30))


def drizzled(sums: Array, weights: Array, interpolated: Array, total: Array, count: int) -> Array:
    """The mean of the samples where the motion has brought enough of them, and `interpolated` where it has not."""
    doubt = per_channel(total, sums) * np.float32(_ENOUGH + 1 / (3 * count)) / 3
    return (sums + doubt * interpolated) / (weights + doubt)
