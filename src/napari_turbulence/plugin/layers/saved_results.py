"""Results that were saved and opened again. Their layers get the record back, and keep it when they are saved."""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ...base.errors import InputError
from ...io.names import FITS_SUFFIXES, TIFF_SUFFIXES, format_suffix
from ...io.read_errors import translate_read_errors
from ...io.reading import read
from ...io.result import Restored
from ...stacks.capture import Capture, unwrap
from ...stacks.info import Info
from ...stacks.layer_data import DataStamp
from .provenance import RECORD_KEY

# The private key of ``layer.metadata`` that holds a `_SavedFile`.
_SAVED_FILE_KEY = "_turbulence_saved"


@dataclass(frozen=True, eq=False, repr=False)
class _SavedFile:
    """What is needed to write a result again, without keeping its file open."""

    axes: str
    shape: tuple[int, ...]
    info: Info
    #: Of the data that the record describes.
    stamp: DataStamp

    def __deepcopy__(self, memo: object) -> "_SavedFile":
        # napari deep-copies the metadata of a duplicated layer.
        return self


@dataclass(frozen=True, eq=False)
class _Reopened(Restored):
    """An image whose record is given, and not derived from a run."""

    stored_record: Mapping[str, Any] = field(default_factory=dict)

    @property
    def record(self) -> dict[str, Any]:
        return dict(self.stored_record)


def saved_result_metadata(capture: Capture, data: Any) -> dict[str, Any]:
    """Return the metadata for a layer that shows `capture` as `data`. They are empty unless it is a saved result."""
    try:
        record = json.loads(capture.info._record or "null")
    except (ValueError, RecursionError):
        return {}
    if not isinstance(record, dict):
        return {}
    # A capture has a time axis even if it is one image.
    first_axis = 1 if len(capture) == 1 else 0
    saved = _SavedFile(capture.axes[first_axis:], capture.shape[first_axis:], capture.info, DataStamp(data))
    return {RECORD_KEY: record, _SAVED_FILE_KEY: saved}


def recover_record(layer: Any) -> None:
    """Give its record to an Image layer that another reader opened from a saved TIFF, if it is still unchanged."""
    path = layer.source.path
    if not path or RECORD_KEY in layer.metadata or format_suffix(Path(path)) not in TIFF_SUFFIXES:
        return
    from ...io.formats.tiff_tags import read_tiff_record

    with suppress(InputError), translate_read_errors("it cannot be read", InputError):
        if not read_tiff_record(Path(path)):
            return
        capture, data = read(path), unwrap(layer)
        is_same_size = np.prod(data.shape) == capture.size
        if is_same_size and np.array_equal(np.squeeze(data), np.squeeze(np.asarray(capture)), equal_nan=True):
            layer.metadata = {**layer.metadata, **saved_result_metadata(capture, data)}


def reopened_result(data: Any, metadata: Mapping[str, Any], target: Path) -> Restored | None:
    """Return a layer's data with the record that they were opened with, for writing to `target`.

    Returns None if they have no such record, have been edited since, or the format of `target` stores no record.
    """
    saved, record = metadata.get(_SAVED_FILE_KEY), metadata.get(RECORD_KEY)
    if target.suffix.lower() not in (*TIFF_SUFFIXES, *FITS_SUFFIXES):
        return None
    if not (isinstance(saved, _SavedFile) and record and saved.stamp.matches(data)):
        return None
    return _Reopened(
        np.asarray(unwrap(data), np.float32).reshape(saved.shape),
        saved.axes,
        indices=None,
        kernel=None,
        preset=record.get("preset") or "auto",
        options=record.get("options") or {},
        _info=saved.info,
        stored_record=record,
    )
