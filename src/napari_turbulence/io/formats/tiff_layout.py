"""Decide which pages of a TIFF file make up the recording, and how they are arranged.

The terms are tifffile's: a series is a set of pages that form one array, and its keyframe is the page whose tags
describe them all. Throughout, `tiff` is an open `tifffile.TiffFile`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...base.errors import InputError
from ...numerics.images import Array
from .interface import DATASET_HINT, ReadOptions, numbered_datasets, parse_dataset_index, truncation_notes
from .scanimage import ScanLayout

# tifffile's label for stage positions.
_POSITION_AXIS = "R"
# The keys of a hyperstack's sizes in ImageJ's description, slowest axis first.
_IMAGEJ_SIZE_KEYS = {"T": "frames", "Z": "slices", "C": "channels"}


@dataclass(frozen=True, eq=False)
class PageLayout:
    """The arrangement of a recording's pages.

    Attributes
    ----------
    shape : tuple of int
        The shape of the recording.
    axes : str
        tifffile's label for each axis.
    keyframe : tifffile.TiffPage
        Describes how the pages are encoded.
    pages : sequence
        The pages in C order, with None for any that is missing. Unused if there is a `data_offset`.
    data_offset : int or None
        The byte offset of the pixels, if they are all uncompressed and contiguous.
    notes : tuple of str
        What was selected, joined or skipped.
    series_index : int
        The index of the series in the file.
    datasets : tuple of str
        The series or stage positions to choose from, if there are several.
    """

    shape: tuple[int, ...]
    axes: str
    keyframe: Any
    pages: Sequence[Any]
    data_offset: int | None = None
    notes: tuple[str, ...] = ()
    series_index: int = 0
    datasets: tuple[str, ...] = ()


class _PageSelection(Sequence[Any]):
    """A subset of pages, each of which is parsed only when it is accessed."""

    def __init__(self, pages: Any, numbers: Array) -> None:
        self._pages = pages
        self._numbers = numbers

    def __len__(self) -> int:
        return len(self._numbers)

    def __getitem__(self, index: Any) -> Any:
        return self._pages[int(self._numbers[index])]


def count_stack_axes(shape: tuple[int, ...], keyframe: Any) -> int:
    """Count the leading axes of `shape` that index pages. The rest are a page's, perhaps with axes of length one."""
    page_size = math.prod(keyframe.shape)
    return next(ndim for ndim in range(len(shape)) if math.prod(shape[ndim:]) <= page_size)


def layout_from_scan(tiff: Any, scan: ScanLayout) -> PageLayout:
    """Arrange the pages of a ScanImage file as ``T[Z][C]YX``."""
    keyframe = tiff.pages.first
    sizes = {axis: size for axis, size in zip("TZC", scan.page_numbers.shape, strict=True) if axis == "T" or size > 1}
    pages = _PageSelection(tiff.pages, scan.page_numbers.ravel())
    return PageLayout((*sizes.values(), *keyframe.shape), "".join(sizes) + "YX", keyframe, pages, notes=scan.notes)


def layout_from_series(tiff: Any, options: ReadOptions) -> PageLayout:
    """Select a series, by default the largest, and arrange its pages.

    `options.dataset` selects a stage position if the largest series has several, and otherwise a series.
    """
    largest = max(tiff.series, key=lambda series: series.size)
    # If the user names every axis, then the positions have been given another role.
    has_positions = _POSITION_AXIS in largest.axes and len(options.axes or "") < len(largest.axes)
    datasets = numbered_datasets(len(tiff.series))
    if datasets and options.dataset and not has_positions:
        series_index = parse_dataset_index(options.dataset, len(tiff.series))
        return replace(_arrange_series(tiff, series_index, options, has_positions), datasets=datasets)
    if concatenated := _concatenate_appended_series(tiff, largest):
        return concatenated

    series_index = tiff.series.index(largest)
    layout = _arrange_series(tiff, series_index, options, has_positions)
    if _count_non_thumbnail_series(tiff, largest) <= 1:
        return layout
    selected = f"number {series_index}, counted from 0" if series_index else "the first"
    note = f"The file contains {len(tiff.series)} series; using {selected}. {DATASET_HINT}"
    return replace(layout, notes=(note, *layout.notes), datasets=layout.datasets if has_positions else datasets)


def _count_non_thumbnail_series(tiff: Any, largest: Any) -> int:
    """Count the series that have several pages, or the frame size of `largest`."""

    def frame_size(series: Any) -> tuple[int, int]:
        return series.keyframe.imagelength, series.keyframe.imagewidth

    return sum(
        frame_size(series) == frame_size(largest) or series.size > series.keyframe.size for series in tiff.series
    )


def _concatenate_appended_series(tiff: Any, largest: Any) -> PageLayout | None:
    """Join the series that result when a script appends frames, or blocks of frames, to a file.

    Returns None if the series are more likely to be separate scenes: OME images, blocks of equal length, or
    hyperstacks.
    """
    keyframe = largest.keyframe
    blocks = [
        series for series in tiff.series if series.keyframe.shape == keyframe.shape and series.dtype == largest.dtype
    ]
    if len(blocks) < 2 or any(_is_hyperstack(block) for block in blocks):
        return None
    block_lengths = {block.size // keyframe.size for block in blocks}
    has_multiframe_blocks = max(block_lengths) > 1
    if has_multiframe_blocks and (tiff.is_ome or len(block_lengths) == 1):
        return None

    notes = []
    if has_multiframe_blocks:
        notes.append(f"Joined the file's {len(blocks)} series in time. To use only one, select it as the dataset.")
    if skipped_count := _count_non_thumbnail_series(tiff, largest) - len(blocks):
        notes.append(f"Skipped {skipped_count} series of another size or type.")
    pages = [page for block in blocks for page in block]
    datasets = numbered_datasets(len(tiff.series)) if has_multiframe_blocks else ()
    shape = (len(pages), *keyframe.shape)
    return PageLayout(shape, "T" + keyframe.axes, keyframe, pages, notes=tuple(notes), datasets=datasets)


def _is_hyperstack(series: Any) -> bool:
    stack_shape = series.shape[: -len(series.keyframe.shape)]
    return sum(size > 1 for size in stack_shape) > 1


def _arrange_series(tiff: Any, series_index: int, options: ReadOptions, has_positions: bool) -> PageLayout:
    series = tiff.series[series_index]
    keyframe = series.keyframe
    layout = PageLayout(tuple(series.shape), series.axes, keyframe, series, series_index=series_index)
    if layout.shape == keyframe.shape and layout.axes == "SYX" and options.three_plane_axis != "S":
        # Unless told otherwise, writers label three or four grayscale frames as planar RGB.
        layout = replace(layout, axes="QYX")
    if _is_truncated_imagej(tiff, layout):
        layout = _layout_from_imagej_description(tiff.imagej_metadata, layout)
    elif not has_positions and keyframe.parent is tiff:
        layout = replace(layout, data_offset=series.dataoffset)

    stack_shape = layout.shape[: count_stack_axes(layout.shape, keyframe)]
    page_numbers = np.arange(math.prod(stack_shape)).reshape(stack_shape)
    if has_positions:
        layout, page_numbers = _select_position(tiff, layout, page_numbers, options.dataset)
    if page_numbers.ndim == 0:
        # A single page, which for a stage position need not be the first.
        return replace(layout, pages=_PageSelection(layout.pages, page_numbers.reshape(1)))
    return _trim_incomplete_frames(tiff, layout, page_numbers)


def _is_truncated_imagej(tiff: Any, layout: PageLayout) -> bool:
    """ImageJ writes its page directories after the pixels, so a truncated file appears to have a single page."""
    declared_size = (tiff.imagej_metadata or {}).get("images", 0) * math.prod(layout.keyframe.shape)
    return declared_size > math.prod(layout.shape) and layout.keyframe.is_contiguous and not tiff.is_ome


def _layout_from_imagej_description(description: dict[str, Any], layout: PageLayout) -> PageLayout:
    keyframe = layout.keyframe
    sizes = {axis: description[key] for axis, key in _IMAGEJ_SIZE_KEYS.items() if description.get(key, 1) > 1}
    sizes = sizes or {"T": description["images"]}
    return replace(
        layout,
        shape=(*sizes.values(), *keyframe.shape),
        axes="".join(sizes) + keyframe.axes,
        data_offset=keyframe.dataoffsets[0],
    )


def _select_position(
    tiff: Any, layout: PageLayout, page_numbers: Array, dataset: str | None
) -> tuple[PageLayout, Array]:
    """Drop the axis of stage positions. By default, keep the first position that is stored in this file."""
    axis = layout.axes.index(_POSITION_AXIS)
    count = layout.shape[axis]

    def is_in_this_file(position: int) -> bool:
        first_page = layout.pages[int(page_numbers.take(position, axis).flat[0])]
        return first_page is not None and first_page.parent is tiff

    position = parse_dataset_index(dataset, count) if dataset else next(filter(is_in_this_file, range(count)), 0)
    selected = replace(
        layout,
        shape=layout.shape[:axis] + layout.shape[axis + 1 :],
        axes=layout.axes.replace(_POSITION_AXIS, ""),
        notes=(f"The file contains {count} stage positions; using number {position}, counted from 0.",),
        datasets=numbered_datasets(count),
    )
    return selected, page_numbers.take(position, axis)


def _trim_incomplete_frames(tiff: Any, layout: PageLayout, page_numbers: Array) -> PageLayout:
    """End the recording at the last time point whose pages are all present."""
    series, shape = layout.pages, layout.shape
    if layout.data_offset is None:
        numbers = page_numbers.ravel().tolist()
        is_present = np.array([number < len(series) and series[number] is not None for number in numbers])
        time_axis = layout.axes.index("T") if "T" in layout.axes[: page_numbers.ndim] else 0
    else:
        page_ends = layout.data_offset + (page_numbers.ravel() + 1) * layout.keyframe.nbytes
        is_present = page_ends <= tiff.filehandle.size
        # Contiguous data can be trimmed only along its slowest axis.
        time_axis = 0

    is_present = np.moveaxis(is_present.reshape(page_numbers.shape), time_axis, 0)
    is_complete = is_present.reshape(shape[time_axis], -1).all(axis=1)
    if not is_complete.any():
        raise InputError("none of its frames is complete; are some of its files missing?")
    frame_count = int(np.flatnonzero(is_complete)[-1]) + 1
    return replace(
        layout,
        shape=(*shape[:time_axis], frame_count, *shape[time_axis + 1 :]),
        pages=_PageSelection(series, page_numbers.take(range(frame_count), time_axis).ravel()),
        notes=layout.notes + truncation_notes(shape[time_axis], frame_count),
    )
