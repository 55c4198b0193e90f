"""The interface between `read` and the reader of a file format.

A reader is a function ``open_xyz(path: Path, options: ReadOptions) -> StoredArray``. To add a format:

1. Write the reader in a new module of this package. `npy` is the shortest example, `mrc` reads uncompressed planes,
   and `nikon` wraps a vendor library.
2. Add a row to `table.FORMATS`.

For napari to offer the format on drag and drop, also list its suffix in ``napari.yaml``.

A reader

- reads only headers and returns a lazy array, since a recording may exceed the memory. The array is indexed from
  several threads, so a shared file handle needs a lock;
- returns the axes in their stored order. `read` applies the user's `axes`, and transposes to ``T[Z][C]YX[S]``;
- raises `InputError` for a file that it cannot use, with a lower-case clause that names the cause. `read` prefixes
  the path, and translates the exceptions that libraries raise while the file is opened;
- wraps later pixel reads in `read_errors.translate_read_errors`, so that a damaged frame is dropped rather than fatal;
- reports anything that it skips or chooses as a sentence in `Info.notes`;
- lists the values of `dataset` in `Info._datasets`, or raises `DatasetChoiceError` if none of them is a default;
- lists any other files of the recording in `Info.files`, which protects them from being overwritten;
- never writes to the file.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...base.errors import InputError
from ...stacks.info import Info

#: Ends a note that says which of several series, scenes or positions was read.
DATASET_HINT = "Select another with the dataset option."


class DatasetChoiceError(InputError):
    """A file contains several datasets, and the `dataset` option does not identify one of them."""

    def __init__(self, message: str, datasets: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.datasets = tuple(datasets)


@dataclass(frozen=True)
class ReadOptions:
    """The user's overrides and the context in which a file is opened. A reader ignores those that do not apply.

    Attributes
    ----------
    axes, byte_order, dataset : str or None
        As passed to `read`.
    single_file : bool
        The file is one member of a folder, so its references to other files are not followed.
    three_plane_axis : {"S", "Q"} or None
        The label of an ambiguous FITS or TIFF axis of length three, where the context decides it: "S" for RGB
        samples, "Q" for a stack of frames.
    """

    axes: str | None = None
    byte_order: str | None = None
    dataset: str | None = None
    single_file: bool = False
    three_plane_axis: str | None = None


@dataclass(frozen=True, eq=False)
class StoredArray:
    """A file's pixels in their stored axis order, with its metadata.

    Attributes
    ----------
    array : array-like
        Has `shape` and `dtype`, and returns a NumPy array for a tuple of integers and slices.
    axes : str or None
        One letter per axis: T (time), Z (depth), C (channel), Y (rows), X (columns), S (RGB samples), and Q or any
        other letter for an axis of unknown meaning. None if the file does not label its axes.
    info : Info
        Physical scales, channel names, header cards and notes.
    axes_are_reliable : bool
        Whether to trust the label of a single stack axis. By default that axis is taken for time, because programs
        often mislabel it.
    """

    array: Any
    axes: str | None
    info: Info
    axes_are_reliable: bool = False


Reader = Callable[[Path, ReadOptions], StoredArray]


@contextmanager
def close_on_error(file: Any) -> Iterator[Any]:
    """Close `file` if the block raises, and otherwise leave it open for lazy reads."""
    try:
        yield file
    except BaseException:
        file.close()
        raise


def parse_dataset_index(dataset: str, count: int) -> int:
    """Interpret the `dataset` option as an index into `count` series, scenes or positions."""
    if not dataset.isdecimal() or int(dataset) >= count:
        raise InputError(f"it has no dataset {dataset!r}; choose a number from 0 to {count - 1}")
    return int(dataset)


def numbered_datasets(count: int) -> tuple[str, ...]:
    """Return the values of the `dataset` option for `count` series, scenes or positions, or none if there is one."""
    return tuple(map(str, range(count))) if count > 1 else ()


def truncation_notes(declared: int, complete: int) -> tuple[str, ...]:
    """Return a note if the number of complete frames differs from the number that the header declares."""
    if complete == declared:
        return ()
    return (f"The header declares {declared} frames; using the {complete} that are complete.",)
