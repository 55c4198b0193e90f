"""Tells whether a napari layer still holds the data that the package put there.

What a stage needs beyond pixels travels in ``layer.metadata``. It describes the data as they were made, so it is used
only while they are unchanged. Layers are recognized by their attributes, without importing napari.
"""

import zlib
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

#: The private key of ``layer.metadata`` that holds a `DataStamp`.
STAMP_KEY = "_turbulence_stamp"


class DataStamp:
    """Recognizes an array later: a NumPy array by its values, and a read-only lazy one by its identity."""

    def __init__(self, data: Any) -> None:
        is_numpy = isinstance(data, np.ndarray)
        self._checksum = checksum(data) if is_numpy else None
        self.lazy_array = None if is_numpy else data

    def matches(self, data: Any) -> bool:
        if isinstance(data, np.ndarray):
            return self._checksum == checksum(data)
        return data is self.lazy_array

    def __deepcopy__(self, memo: object) -> "DataStamp":
        # napari deep-copies the metadata of a duplicated layer.
        return self

    def __repr__(self) -> str:
        return "<stamp>"


def checksum(array: np.ndarray[Any, Any]) -> Hashable:
    """A value that changes with the shape, the type or any element of an array."""
    crc = 0
    # Item by item, so that an array that is not contiguous is never copied whole.
    for part in [array] if array.flags.c_contiguous or array.ndim < 2 else array:
        crc = zlib.crc32(np.ascontiguousarray(part).reshape(-1).view(np.uint8).data, crc)
    return array.shape, array.dtype.str, crc


def is_layer(data: Any) -> bool:
    """Whether `data` is a napari layer of any type."""
    return hasattr(data, "metadata") and hasattr(data, "data_to_world")


def is_edited(layer: Any) -> bool:
    """Whether the package made a layer, and its data have since been replaced or changed in place."""
    stamp = layer.metadata.get(STAMP_KEY)
    return isinstance(stamp, DataStamp) and not stamp.matches(layer.data)


def valid_metadata(data: Any) -> Mapping[str, Any]:
    """The metadata of a layer that has not been edited. They are empty for an edited layer, and for an array."""
    return data.metadata if is_layer(data) and not is_edited(data) else {}
