"""Tells whether a napari layer still holds the data that the package put there.

What a stage needs beyond pixels travels in ``layer.metadata``. It describes the data as they were made, so it is used
only while they are unchanged. Layers are recognized by their attributes, without importing napari.
"""

import zlib
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

#: Private keys of ``layer.metadata``: a `DataStamp`, and the (id, name) of the layer that it was computed from.
STAMP_KEY = "_turbulence_stamp"
ORIGIN_KEY = "_turbulence_origin"
#: Public keys of a fused image's ``layer.metadata``, with the arguments of those names for `deblur`.
EVIDENCE_KEY = "evidence"
DETAIL_KEY = "detail"
#: Public keys of a Vectors layer's metadata: the stage's own displacement fields, and those from the recording.
FIELDS_KEY = "fields"
TOTAL_FIELDS_KEY = "total_fields"
#: Private keys of the same for a z-stack or a series: nested lists, indexed by plane and then by time window.
FIELDS_BY_PLANE_KEY = "_fields_by_plane"
TOTAL_FIELDS_BY_PLANE_KEY = "_total_fields_by_plane"
#: Private key of the plugin's provenance, which names the layer's role and axes.
PROVENANCE_KEY = "_turbulence"


class DataStamp:
    """Recognizes an array later: a NumPy array by its values, and a read-only lazy one by its identity."""

    def __init__(self, data: Any) -> None:
        is_numpy = isinstance(data, np.ndarray)
        self._checksum = checksum(data) if is_numpy else None
        self.lazy_array = None if is_numpy else data

    def matches(self, data: Any) -> bool:
        if isinstance(data, np.ndarray):
            return self._checksum is not None and self._checksum == checksum(data)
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


def content_key(data: Any) -> Hashable:
    """A value that changes when an array is replaced, or edited in place.

    Read-only arrays cannot be edited, and a memory-mapped file may take minutes to read, so neither is read for it.
    """
    is_editable = isinstance(data, np.ndarray) and data.flags.writeable and not isinstance(data, np.memmap)
    return id(data), checksum(data) if is_editable else None


def is_layer(data: Any) -> bool:
    """Whether `data` is a napari layer of any type."""
    return hasattr(data, "metadata") and hasattr(data, "data_to_world")


def is_raster_layer(data: Any) -> bool:
    """Whether `data` is an Image or Labels layer."""
    return is_layer(data) and hasattr(data, "level_shapes")


def is_edited(layer: Any) -> bool:
    """Whether the package made a layer, and its data have since been replaced or changed in place."""
    stamp = layer.metadata.get(STAMP_KEY)
    return isinstance(stamp, DataStamp) and not stamp.matches(layer.data)


def valid_metadata(data: Any) -> Mapping[str, Any]:
    """The metadata of a layer that has not been edited. They are empty for an edited layer, and for an array."""
    return data.metadata if is_layer(data) and not is_edited(data) else {}
