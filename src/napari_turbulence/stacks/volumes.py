"""Presents separately processed z planes as one lazy array."""

from collections.abc import Sequence
from typing import Generic, TypeVar

from .info import Info
from .lazy import LazyArray

Plane = TypeVar("Plane", bound=LazyArray)


class Volumes(LazyArray, Generic[Plane]):
    """A (T, Z, ...) array of `planes`, which are (T, ...) stacks of frames or of fields."""

    def __init__(self, planes: Sequence[Plane]) -> None:
        first, depth = planes[0], len(planes)
        super().__init__((len(first), depth, *first.shape[1:]), first.dtype, lambda n: planes[n % depth][n // depth], 2)
        self.planes = planes
        self.axes = "TZ" + getattr(first, "axes", "TYXS")[1:]
        self.info: Info = getattr(first, "info", Info())
