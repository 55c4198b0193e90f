"""Detection of directed motion, such as blood flow, a river or traffic, by the significance of the mean optical flow.

Turbulence displaces a point as often in one direction as in the opposite one, so its mean flow is zero.
"""

import cv2
import numpy as np

from ..filters import gaussian_blur, gradients
from ..images import TINY, Array
from ..masks import hysteresis_mask

# Pixels over which motion is pooled. A stream fills at least the area of two such neighbourhoods.
_POOL = 4
_LEAST_AREA = 2 * np.pi * _POOL**2
# Motion is significant if it explains this much of the structure along it, and is this many standard errors from 0.
_SHARE, _SURE = 0.2, 4.0
# What has less than this share of the still scene's power, as a cloud's shadow does, steers nothing.
_FAINT = 0.1
# A stream reaches as far as its score exceeds this (hysteresis thresholding).
_FRINGE = 0.6


def detect_directed_motion(firsts: Array, seconds: Array) -> Array:
    """Find the regions whose motion keeps its direction throughout the recording.

    Parameters
    ----------
    firsts, seconds : (N, Y, X) float32 array
        The earlier and the later frame of N pairs of consecutive, drift-corrected frames, spread over the recording.

    Returns
    -------
    mask : (Y, X) bool array
    """
    significance = _flow_significance(
        *(np.array([gaussian_blur(one, 1) - gaussian_blur(one, _POOL) for one in part]) for part in (firsts, seconds))
    )
    _, cores, statistics, _ = cv2.connectedComponentsWithStats((significance > 1).view(np.uint8))
    is_core = (cores > 0) & (statistics[cores, cv2.CC_STAT_AREA] > _LEAST_AREA)
    return hysteresis_mask(is_core, significance > _FRINGE, 2 * _POOL)


def _flow_significance(firsts: Array, seconds: Array) -> Array:
    """Return a score that exceeds 1 where the flow from the first frames to the second ones has a steady direction."""
    still = (firsts.mean(axis=0) + seconds.mean(axis=0)) / 2
    changing = (firsts + seconds) / 2 - still
    slopes = np.array([gradients(picture) for picture in changing])
    # As in Lucas and Kanade's flow: a step is the difference of two frames times their gradient.
    steps = np.array(
        [[gaussian_blur(product, _POOL) for product in pair] for pair in (firsts - seconds)[:, None] * slopes]
    )
    speed = np.hypot(*steps.mean(axis=0))
    direction = steps.mean(axis=0) / (speed + np.float32(TINY**2))
    error = np.sum(steps * direction, axis=1).std(axis=0, ddof=1) / np.sqrt(len(steps))

    def power(pictures: Array) -> Array:
        return gaussian_blur(np.mean(pictures**2, axis=0), _POOL) + np.float32(TINY)

    moving, resting = (power(np.sum(part * direction, axis=1)) for part in (slopes, np.array([gradients(still)])))
    share = speed / np.sqrt(power(firsts - still) * moving) * moving / (moving + resting + _FAINT * resting.mean())
    return np.minimum(share / _SHARE, speed / (_SURE * error + TINY**2))
