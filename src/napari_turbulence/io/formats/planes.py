"""Helpers for microscope vendors' formats (ND2, CZI, LIF), whose planes are addressed by an index per named axis."""

import math
import threading
from collections.abc import Callable, Mapping

import numpy as np

from ...numerics.images import Array
from ...stacks.lazy import LazyArray
from ..read_errors import translate_read_errors
from .interface import DATASET_HINT, numbered_datasets, parse_dataset_index


def open_indexed_planes(
    file_name: str,
    sizes: Mapping[str, int],
    read_plane: Callable[[dict[str, int]], Array],
    position: Mapping[str, int],
) -> tuple[LazyArray, str]:
    """Build a lazy array from a function that reads one plane.

    Parameters
    ----------
    file_name : str
        For error messages.
    sizes : mapping
        The length of each axis that indexes planes, slowest first.
    read_plane : callable
        Takes an index for each axis of `sizes`, and returns a (Y, X) or (Y, X, S) plane. Calls are serialized.
    position : mapping
        The index of each axis that is held fixed, as `select_position` returns it.

    Returns
    -------
    planes : LazyArray
        The planes along the axes that are not fixed.
    axes : str
        Its axis labels.
    """
    stack_sizes = {axis: size for axis, size in sizes.items() if axis not in position}
    stack_shape = tuple(stack_sizes.values())
    first_plane = read_plane({**dict.fromkeys(stack_sizes, 0), **position})
    lock = threading.Lock()

    def load(number: int) -> Array:
        index = _unravel_named(number, stack_sizes)
        with lock, translate_read_errors(f"{file_name}: plane {number} is missing or damaged"):
            return np.array(read_plane({**index, **position}))

    planes = LazyArray((*stack_shape, *first_plane.shape), first_plane.dtype, load, len(stack_shape))
    return planes, "".join(stack_sizes) + "YXS"[: first_plane.ndim]


def select_position(sizes: Mapping[str, int], dataset: str | None) -> tuple[dict[str, int], tuple[str, ...]]:
    """Select one stage position, scene or tile: an index along every axis other than T, Z and C.

    Parameters
    ----------
    sizes : mapping
        The length of each axis that indexes planes.
    dataset : str or None
        A number that counts through all combinations of those axes. By default, 0.

    Returns
    -------
    position : dict
        The index along each of those axes.
    notes : tuple of str
        A note, if there is more than one position.
    """
    position_sizes = _position_sizes(sizes)
    count = math.prod(position_sizes.values())
    number = parse_dataset_index(dataset, count) if dataset else 0
    position = _unravel_named(number, position_sizes) if position_sizes else {}
    if count <= 1:
        return position, ()
    note = f"The file contains {count} positions or scenes; using number {number}, counted from 0. {DATASET_HINT}"
    return position, (note,)


def list_positions(sizes: Mapping[str, int]) -> tuple[str, ...]:
    """Return the values of `dataset` that `select_position` takes, if there are several."""
    return numbered_datasets(math.prod(_position_sizes(sizes).values()))


def _position_sizes(sizes: Mapping[str, int]) -> dict[str, int]:
    return {axis: size for axis, size in sizes.items() if axis not in ("T", "Z", "C")}


def _unravel_named(number: int, sizes: Mapping[str, int]) -> dict[str, int]:
    indices = np.unravel_index(number, tuple(sizes.values()))
    return {axis: int(index) for axis, index in zip(sizes, indices, strict=True)}
