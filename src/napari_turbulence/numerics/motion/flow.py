"""Optical flow behind one interface: ``flow_to(reference, method)(moving)`` gives the field that pulls
`moving` onto `reference`. Pictures are float32 on a scale of about 0 to 1."""

import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import cv2
import numpy as np

from ..images import Array
from .ldof import large_displacement_flow
from .warping import swap_axes

Flow = Callable[[Array], Array]

# DIS refuses, or reads out of bounds on, pictures much smaller than its pyramid.
_DIS_LEAST_SIDE = 48


class Effort(NamedTuple):
    """DIS's settings."""

    patch_stride: int
    descents: int
    smoothings: int


#: For fields that a plate will smooth: small or provisional ones, and the rest. The last is for use as it is.
DIS_FAST, DIS_ACCURATE, SMOOTH = Effort(4, 8, 0), Effort(3, 16, 0), Effort(4, 12, 3)


def make_flow_estimator(reference: Array, method: str = "dis", effort: Effort = SMOOTH) -> Flow:
    if method == "ldof":
        return lambda moving: large_displacement_flow(reference, moving)
    low, high = np.percentile(reference, (0.1, 99.9))
    gain = 235 / max(high - low, 0.2 * float(np.ptp(reference)), 1e-6)
    height, width = reference.shape
    margins = (0, max(_DIS_LEAST_SIDE - height, 0), 0, max(_DIS_LEAST_SIDE - width, 0))

    def as_bytes(image: Array) -> Array:
        scaled = cv2.addWeighted(image, gain, image, 0, 10 - gain * low, dtype=cv2.CV_8U)
        return cv2.copyMakeBorder(scaled, *margins, cv2.BORDER_REPLICATE)

    fixed = as_bytes(reference)

    # One search per thread: it keeps its buffers, which cost a fifth of the time to allocate.
    own = threading.local()

    def dense_inverse_search(moving: Array) -> Array:
        if not hasattr(own, "search"):
            own.search = _new_search(effort)
        return swap_axes(own.search.calc(fixed, as_bytes(moving), None)[:height, :width])

    return dense_inverse_search


def _new_search(effort: Effort) -> Any:
    search = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    search.setFinestScale(0)
    search.setPatchSize(8)
    search.setPatchStride(effort.patch_stride)
    search.setGradientDescentIterations(effort.descents)
    search.setVariationalRefinementIterations(effort.smoothings)
    return search


flow_to = make_flow_estimator  # ALIAS
QUICK = DIS_FAST  # ALIAS
THOROUGH = DIS_ACCURATE  # ALIAS
