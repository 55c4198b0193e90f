"""Helpers for HDF5 and Zarr, which store a hierarchy of datasets in compressed chunks."""

import math
import threading
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from ...base.errors import InputError
from ...numerics.images import Array
from ...stacks.capture import AXIS_ORDER, MIN_SIDE_PIXELS
from ...stacks.lazy import spool_arrays
from ..read_errors import translate_read_errors
from ..stamps import ChangeDetector
from .interface import DatasetChoiceError

# Chunks that span many frames are decompressed in slabs of rows of about this size.
_SLAB_BYTES = 32 * 2**20
# Two blocks of frames stay decompressed, since threads may be reading on both sides of a block boundary.
_MAX_CACHED_BLOCKS = 2
_AXIS_BY_NAME = {
    **dict.fromkeys(("TIME", "FRAME", "FRAMES"), "T"),
    **dict.fromkeys(("DEPTH", "PLANE"), "Z"),
    **dict.fromkeys(("CHANNEL", "CHANNELS"), "C"),
    **dict.fromkeys(("ROW", "ROWS", "HEIGHT"), "Y"),
    **dict.fromkeys(("COL", "COLUMN", "COLUMNS", "WIDTH"), "X"),
    **dict.fromkeys(("RGB", "COLOR", "COLOUR"), "S"),
    **{letter: letter for letter in AXIS_ORDER},
}


class ChunkedArray:
    """Wraps an HDF5 or Zarr array, so that chunks that span several frames are decompressed once for all of them.

    Parameters
    ----------
    array : h5py.Dataset or zarr.Array
        The dataset.
    file_name : str
        For error messages.
    files : iterable of Path
        Reads are refused once one of these has changed.
    """

    def __init__(self, array: Any, file_name: str, files: Iterable[Path]) -> None:
        self.shape = tuple(array.shape)
        self.dtype = array.dtype
        self._array = array
        self._file_name = file_name
        self._frames_per_chunk = array.chunks[0] if array.chunks else 1
        self._change_detector = ChangeDetector(files)
        self._lock = threading.Lock()
        self._load_block = lru_cache(maxsize=_MAX_CACHED_BLOCKS)(partial(_decompress_block, array))

    def __getitem__(self, key: tuple[Any, ...]) -> Array:
        self._change_detector.check()
        with translate_read_errors(f"{self._file_name}: a chunk cannot be read"):
            if self._frames_per_chunk == 1 or not isinstance(key[0], int):
                return self._array[key]
            block_index, frame_in_block = divmod(key[0], self._frames_per_chunk)
            with self._lock:
                load_frame = self._load_block(block_index)
                return load_frame(frame_in_block)[key[1:]]


def _decompress_block(array: Any, block_index: int) -> Callable[[int], Array]:
    """Decompress the frames that share a set of chunks, and return a function that gives the nth of them.

    A block may exceed the memory, so it is read in slabs of whole chunks, which can be spooled to disk.
    """
    frames_per_chunk, rows_per_chunk = array.chunks[:2]
    start = block_index * frames_per_chunk
    stop = min(start + frames_per_chunk, array.shape[0])
    chunk_row_bytes = frames_per_chunk * rows_per_chunk * math.prod(array.shape[2:]) * array.dtype.itemsize
    rows_per_slab = rows_per_chunk * max(_SLAB_BYTES // chunk_row_bytes, 1)
    slab_tops = range(0, array.shape[1], rows_per_slab)
    # A strip is the part of one frame in one slab. They are stored slab by slab.
    load_strip = spool_arrays(strip for top in slab_tops for strip in array[start:stop, top : top + rows_per_slab])

    def load_frame(index: int) -> Array:
        return np.concatenate([load_strip(slab * (stop - start) + index) for slab in range(len(slab_tops))])

    return load_frame


def axes_from_names(names: Any, shape: tuple[int, ...]) -> str | None:
    """Convert a dataset's dimension names to axis letters, with Q for a name that is not recognized.

    Parameters
    ----------
    names : sequence of str, str, bytes or None
        One name per dimension, such as ``("time", "y", "x")`` or ``b"TYX"``.
    shape : tuple of int
        The shape of the dataset.

    Returns
    -------
    str or None
        None if no name is recognized, or if rows and columns cannot be identified.
    """
    if names is None:
        return None
    if isinstance(names, bytes):
        names = names.decode("ascii", "replace")
    axes = [_AXIS_BY_NAME.get(str(name).upper(), "Q") for name in names]
    if len(axes) != len(shape) or set(axes) <= {"Q"}:
        return None
    if axes[-1] == "Q" and shape[-1] in (3, 4):
        axes[-1] = "S"
    if "Y" not in axes and "X" not in axes:
        # The last two unrecognized dimensions, such as latitude and longitude, are rows and columns.
        unrecognized = [index for index, axis in enumerate(axes) if axis == "Q"]
        for axis, index in zip("XY", reversed(unrecognized), strict=False):
            axes[index] = axis
    return "".join(axes) if axes.count("Y") == axes.count("X") == 1 else None


def select_dataset(datasets: Mapping[str, Any], requested: str | None) -> str:
    """Return the name of the requested dataset or, by default, of the only image stack.

    Parameters
    ----------
    datasets : mapping
        The arrays by their paths in the hierarchy. Links may give one array several names.
    requested : str or None
        A whole path, or a part of one, such as the name of a group that contains a single stack.

    Raises
    ------
    InputError
        If that does not identify exactly one dataset.
    """
    images, stacks = _find_images(datasets)
    if requested:
        path = requested.strip("/")
        if path in images:
            return path
        matches = [name for name in stacks if f"/{path}/" in f"/{name}/"]
        if len(matches) != 1:
            raise DatasetChoiceError(f"it has no single dataset {requested!r}; choose from {', '.join(stacks)}", stacks)
        return matches[0]
    if not stacks:
        raise InputError("it contains no image data")
    if len({id(datasets[name]) for name in stacks}) > 1:
        raise DatasetChoiceError(
            f"it contains several stacks; select one with --dataset (or the dataset option): {', '.join(stacks)}",
            stacks,
        )
    return stacks[0]


def list_datasets(datasets: Mapping[str, Any]) -> tuple[str, ...]:
    """Return the names among which `select_dataset` chooses, if there are several."""
    _, stacks = _find_images(datasets)
    return tuple(stacks) if len(stacks) > 1 else ()


def _find_images(datasets: Mapping[str, Any]) -> tuple[list[str], list[str]]:
    """Return the names of all images, and of the stacks among them. Without stacks, any image stands in."""
    images = [name for name, array in datasets.items() if _is_image(array)]
    return images, [name for name in images if _is_stack(datasets[name])] or images


def _is_image(array: Any) -> bool:
    # The shape of an empty HDF5 dataset is None.
    return array.dtype.kind in "biuf" and len(array.shape or ()) >= 2


def _is_stack(array: Any) -> bool:
    return sum(size > 1 for size in array.shape) >= 3 and sorted(array.shape)[-2] >= MIN_SIDE_PIXELS
