"""Stars, moons and other small sources on an empty sky."""

import cv2
import numpy as np

from ..images import Array, blur, noise_level

# Pixels: the widest seeing disc, at half its height, that is still moved as one.
_WIDEST = 24
# Round things and close pairs fill at least this much of their box; letters and filaments do not.
_LEAST_FILL = 0.55
_MARGIN = 5


def point_sources(picture: Array) -> Array:
    """Where they are, with a margin for their wings."""
    smooth = blur(picture, 1)
    above = smooth - np.median(smooth[::3, ::3])
    lit = above > max(3 * noise_level(picture), 0.02 * float(above.max()))
    is_sky = above.min() > -0.1 * above.max() and lit.mean() < 0.4
    count, parts, boxes, _ = cv2.connectedComponentsWithStats((lit & is_sky).view(np.uint8))
    is_point = np.zeros(count, bool)
    for label, (left, top, width, height, _) in enumerate(boxes[1:], 1):
        window = np.s_[top : top + height, left : left + width]
        own = above[window] * (parts[window] == label)
        core = (own > own.max() / 2).view(np.uint8)
        sides = cv2.boundingRect(core)[2:]
        is_point[label] = max(sides) <= _WIDEST and core.sum() >= _LEAST_FILL * np.prod(sides)
    return cv2.dilate(is_point[parts].view(np.uint8), np.ones((2 * _MARGIN + 1,) * 2, np.uint8)) > 0
