"""What hides the scene and stays on the sensor: text and wires, or the dark of a field stop.

Frames are on a scale of about 0 to 1 and equally bright, and their shifts are known.
"""

import cv2
import numpy as np

from ..images import Array, blur, disc, grown, noise_level, size_of
from ..motion.layers import Canvas

# Text differs from the scene behind it by this share of the picture's range, and by this many times its own flicker.
_LEAST_STEP, _STEADINESS = 0.2, 4.0
# Shares of the frame: more thin things than this are fringes, and more dark than this is sky.
_MOST_THIN, _MOST_DARK = 0.1, 0.7
# What lets no light through is within this share of the range of the darkest value.
_BLACK = 0.02
# Pixels: the blur at an obstacle's edge.
_RIM = 3
# An outline is on the sensor where it differs this many times more between aligned frames than between unaligned.
_FIXED = 2.0
#: The share of its outline that has to be.
LEAST_FIXED = 0.5


def find_obstacles(frames: Array, shifts: Array) -> list[tuple[Array, float]]:
    """Where the sensor may not see the scene, each with the share of its outline that stays put as the scene moves."""
    canvas = Canvas(shifts, size_of(frames[0]))
    thin = _thin(frames, canvas)
    candidates = [(part, part) for part in _parts(thin)]
    for part in _parts(_dark(frames)):
        candidates.append((grown(part, _RIM), grown(part, _RIM) & grown(~part, 1) & ~grown(thin & part, _RIM)))
    if not candidates:
        return []
    details = np.array([frame - blur(frame, 2) for frame in frames])
    misfits = details - _middle(details), details - canvas.views(canvas.median(details))
    # Early and late in the recording, since a slow mover also stays put for a while.
    unaligned, aligned = (np.array([blur(_middle(half**2), 1) for half in np.array_split(m, 2)]) for m in misfits)
    is_fixed = (aligned > _FIXED * unaligned).all(axis=0)
    return [(mask, float(is_fixed[outline].mean())) for mask, outline in candidates if outline.any()]


def _middle(frames: Array) -> Array:
    return np.sort(frames, axis=0)[len(frames) // 2]


def _parts(mask: Array) -> list[Array]:
    count, labels = cv2.connectedComponents(mask.view(np.uint8))
    return [labels == label for label in range(1, count)]


def _closed(mask: Array, radius: int) -> Array:
    return cv2.morphologyEx(mask.view(np.uint8), cv2.MORPH_CLOSE, disc(radius)) > 0


def _thin(frames: Array, canvas: Canvas) -> Array:
    """Text and wires, which the scene passes quickly enough for its median to be clear of them."""
    scene, usual = canvas.median(frames), _middle(frames)
    least = np.maximum(_LEAST_STEP * float(np.ptp(usual)), _STEADINESS * 1.5 * _middle(np.abs(frames - usual)))
    # Turbulence moves edges, so a pixel has to lie beyond all that is near it.
    above = frames - canvas.views(cv2.dilate(scene, disc(1)))
    below = canvas.views(cv2.erode(scene, disc(1))) - frames
    beyond = np.sort(np.maximum(above, below), axis=0)
    always = beyond[len(frames) // 3] > least
    if not always.any() or always.mean() > _MOST_THIN:
        return np.zeros_like(always)
    # The digits of a clock come and go, beside those that stay.
    often = (beyond[-1 - len(frames) // 8] > least.min()) & (np.ptp(frames, axis=0) > least.min())
    _, words = cv2.connectedComponents(grown(always | often, _RIM).view(np.uint8))
    mask = _closed(np.isin(words, words[always]) & grown(always | often, 1), 2)
    return grown(mask, 1) if mask.mean() <= 2 * _MOST_THIN else np.zeros_like(mask)


def _dark(frames: Array) -> Array:
    """What is black in every frame, with any text on it."""
    brightest = np.max([blur(frame, 0.7) for frame in frames], axis=0)
    dark = brightest < brightest.min() + _BLACK * np.ptp(brightest) + 2 * noise_level(frames[0])
    dark = cv2.morphologyEx(_closed(dark, _RIM).view(np.uint8), cv2.MORPH_OPEN, disc(1)) > 0
    return dark & (dark.mean() <= _MOST_DARK)
