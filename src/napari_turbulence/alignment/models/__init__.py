"""The table of motion models, which the `model` option chooses from.

To add a model, implement `MotionModel` in a module of its own and add a row here. A model with few parameters
needs only to subclass `ParametricModel`.
"""

from collections.abc import Mapping

from ...base.options import declare_methods
from .base import MotionModel
from .dense import DenseModel
from .lines import LineScanModel
from .rigid import RigidModel
from .shift import ShiftModel

_MODELS: dict[str, MotionModel] = {
    "dense": DenseModel(),
    "shift": ShiftModel(),
    "rigid": RigidModel(),
    "lines": LineScanModel(),
}
MOTION_MODELS: Mapping[str, MotionModel] = declare_methods("model", _MODELS)
