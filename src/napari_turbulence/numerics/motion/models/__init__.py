"""Motion models with few parameters: a translation, a rigid motion, or one shift for each line of a raster scan.

Each model is a subclass of `MotionEstimator` in a module of its own. To add one, implement `estimate` and `to_field`.
"""

from functools import cached_property  # ALIAS

from ...images import Array  # ALIAS
from .base import MotionEstimator
from .line_scan import MAX_LINE_SHIFT_PIXELS, LineScanEstimator
from .lucas_kanade import rigid_field, rotation_matrix
from .rigid import RigidEstimator
from .translation import TranslationEstimator

__all__ = [
    "MAX_LINE_SHIFT_PIXELS",
    "LineScanEstimator",
    "MotionEstimator",
    "RigidEstimator",
    "TranslationEstimator",
    "rigid_field",
    "rotation_matrix",
]


class ModelFit:  # ALIAS
    def __init__(self, template: Array, example: Array) -> None:
        self._images = template, example

    @cached_property
    def _translation(self) -> MotionEstimator:
        return TranslationEstimator(*self._images)

    @cached_property
    def _rigid(self) -> MotionEstimator:
        return RigidEstimator(*self._images)

    @cached_property
    def _line_scan(self) -> MotionEstimator:
        return LineScanEstimator(*self._images)

    def shift(self, frame: Array, start: Array) -> Array:
        return self._translation.estimate(frame, start)

    def rigid(self, frame: Array) -> Array:
        return self._rigid.estimate(frame)

    def lines(self, frame: Array) -> Array:
        return self._line_scan.estimate(frame)


REACH = MAX_LINE_SHIFT_PIXELS  # ALIAS
