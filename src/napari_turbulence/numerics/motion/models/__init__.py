"""Motion models with few parameters: a translation, a rigid motion, or one shift for each line of a raster scan.

Each model is a subclass of `MotionEstimator` in a module of its own. To add one, implement `estimate` and `to_field`.
"""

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
