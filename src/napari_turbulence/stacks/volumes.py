"""Presents stacks on other axes: separately processed z planes as one lazy array, or one channel of a stack."""

from collections.abc import Callable, Sequence
from typing import Any, Generic, TypeVar

from ..numerics.images import Array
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


class RearrangedArray(LazyArray):
    """A channel of the array `original`, or that array with other leading axes. Its pixels lie where they did."""

    def __init__(self, original: Any, shape: Sequence[int], load: Callable[[int], Array], leading: int) -> None:
        super().__init__(shape, original.dtype, load, leading)
        self.original = original
