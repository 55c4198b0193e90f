"""Dense optical flow by Kroeger et al.'s Dense Inverse Search (DIS), or by Brox and Malik's LDOF.

References
----------
.. [1] T. Kroeger, R. Timofte, D. Dai and L. Van Gool, "Fast Optical Flow using Dense Inverse Search", ECCV, 2016.
"""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import cv2
import numpy as np

from ..images import Array
from .ldof import large_displacement_flow
from .warping import swap_axes

#: Maps a moving image to the displacement field that warps it onto a fixed reference.
FlowEstimator = Callable[[Array], Array]

# OpenCV's DIS rejects images that are much smaller than its pyramid, or reads out of bounds. These are padded.
_MIN_DIS_SIDE_PIXELS = 48
_DIS_PATCH_PIXELS = 8
# DIS takes 8-bit images. These percentiles of the reference are mapped to the black level and a span above it.
_RANGE_PERCENTILES = (0.1, 99.9)
_BLACK_LEVEL = 10
_LEVEL_SPAN = 235
# The percentiles miss a small bright target, so the mapped range is at least this fraction of the full one.
_MIN_RANGE_FRACTION = 0.2


class DISSettings(NamedTuple):
    """The parameters of OpenCV's DIS that trade accuracy for speed."""

    patch_stride: int
    gradient_descent_iterations: int
    variational_refinement_iterations: int


#: For small or provisional fields that will be regularized afterwards.
DIS_FAST = DISSettings(patch_stride=4, gradient_descent_iterations=8, variational_refinement_iterations=0)
#: For other fields that will be regularized afterwards.
DIS_ACCURATE = DISSettings(patch_stride=3, gradient_descent_iterations=16, variational_refinement_iterations=0)
#: For fields that are used as they are.
DIS_SMOOTH = DISSettings(patch_stride=4, gradient_descent_iterations=12, variational_refinement_iterations=3)


def make_flow_estimator(reference: Array, method: str = "dis", settings: DISSettings = DIS_SMOOTH) -> FlowEstimator:
    """Prepare to estimate the optical flow of any number of images to one reference.

    Parameters
    ----------
    reference : (Y, X) float32 array
        With intensities from about 0 to 1.
    method : {"dis", "ldof"}, optional
        LDOF is many times slower, but follows a feature that moves further than its own size.
    settings : DISSettings, optional
        Ignored by LDOF.

    Returns
    -------
    estimate_flow : callable
        Takes a moving image like `reference`, and returns the (Y, X, 2) displacement field that warps it onto
        `reference`. It may be called from several threads.
    """
    if method == "ldof":
        return partial(large_displacement_flow, reference)
    return _DenseInverseSearch(reference, settings)


class _DenseInverseSearch:
    def __init__(self, reference: Array, settings: DISSettings) -> None:
        self._settings = settings
        self._height, self._width = reference.shape
        low, high = np.percentile(reference, _RANGE_PERCENTILES)
        self._gain = _LEVEL_SPAN / max(high - low, _MIN_RANGE_FRACTION * float(np.ptp(reference)), 1e-6)
        self._offset = _BLACK_LEVEL - self._gain * low
        self._reference = self._to_padded_uint8(reference)
        # One solver per thread, which keeps its buffers: allocating them takes a fifth of the time.
        self._thread_state = threading.local()

    def __call__(self, moving: Array) -> Array:
        if not hasattr(self._thread_state, "solver"):
            self._thread_state.solver = _create_dis_solver(self._settings)
        flow = self._thread_state.solver.calc(self._reference, self._to_padded_uint8(moving), None)
        return swap_axes(flow[: self._height, : self._width])

    def _to_padded_uint8(self, image: Array) -> Array:
        scaled = cv2.addWeighted(image, self._gain, image, 0, self._offset, dtype=cv2.CV_8U)
        bottom = max(_MIN_DIS_SIDE_PIXELS - self._height, 0)
        right = max(_MIN_DIS_SIDE_PIXELS - self._width, 0)
        return cv2.copyMakeBorder(scaled, 0, bottom, 0, right, cv2.BORDER_REPLICATE)


def _create_dis_solver(settings: DISSettings) -> Any:
    solver = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    solver.setFinestScale(0)
    solver.setPatchSize(_DIS_PATCH_PIXELS)
    solver.setPatchStride(settings.patch_stride)
    solver.setGradientDescentIterations(settings.gradient_descent_iterations)
    solver.setVariationalRefinementIterations(settings.variational_refinement_iterations)
    return solver
