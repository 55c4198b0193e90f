"""Assembly of separately processed z planes and time windows into one layer on the recording's axes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...numerics.images import Array
from ...stacks.inputs import as_planes
from ...stacks.layer_data import FIELDS_BY_PLANE_KEY, FIELDS_KEY, TOTAL_FIELDS_BY_PLANE_KEY, TOTAL_FIELDS_KEY
from ...stacks.lazy import LazyArray
from ...workflows.pipeline import Part
from ...workflows.run import Step
from .provenance import COVERAGE_KEY
from .spec import LayerSpec
from .vectors import insert_z_coordinate


@dataclass(frozen=True)
class _Piece:
    """The layer of one plane and time window."""

    spec: LayerSpec
    part: Part
    frame_numbers: Array


def assemble_parts(step: Step, specs: Sequence[LayerSpec], frame_numbers: Sequence[Array]) -> LayerSpec:
    """Join the layers that the parts of a step have in one role.

    Parameters
    ----------
    step : Step
        A step with several planes or time windows.
    specs : sequence of LayerSpec
        One for each of ``step.parts``.
    frame_numbers : sequence of ndarray
        For each part, the numbers of its frames in the recording.

    Returns
    -------
    LayerSpec
        With leading T and Z axes as needed. Frames are assembled lazily. Images are NaN where no part has data.
    """
    pieces = [
        _Piece(spec, part, numbers)
        for spec, part, numbers in zip(specs, step.parts, frame_numbers, strict=True)
        if spec.data is not None
    ]
    if not pieces:
        return specs[0]
    first = pieces[0].spec
    planes = as_planes(step.settings.source)

    # Frames lie at their frame numbers, and stacked images at the index of their time window.
    has_frames = first.axes.startswith("T")
    num_times = len(planes[0]) if has_frames else (step.parts[-1].window_index or 0) + 1
    leading = {}
    if has_frames or step.parts[0].window_index is not None:
        leading["T"] = num_times
    if step.parts[0].plane is not None:
        leading["Z"] = len(planes)
    axes = "".join(leading) + first.axes.removeprefix("T")

    if first.layer_type == "vectors":
        metadata = {
            FIELDS_BY_PLANE_KEY: _fields_by_plane(pieces, len(planes), FIELDS_KEY),
            TOTAL_FIELDS_BY_PLANE_KEY: _fields_by_plane(pieces, len(planes), TOTAL_FIELDS_KEY),
        }
        vectors = np.concatenate([_place_vectors(piece) for piece in pieces])
        return replace(first, data=vectors, axes=axes, metadata=metadata)

    images = _assemble_images(pieces, tuple(leading.values()), len(planes))
    # Stacked images are few, and as a NumPy array they can be edited in place.
    assembled = replace(first, data=images if has_frames else np.asarray(images), axes=axes, metadata={})
    if COVERAGE_KEY in first.metadata:
        maps = [LayerSpec("coverage", spec.metadata[COVERAGE_KEY]) for spec in specs]
        coverage = np.nan_to_num(np.asarray(assemble_parts(step, maps, frame_numbers).data))
        assembled = replace(assembled, metadata={COVERAGE_KEY: coverage})
    return assembled


def _assemble_images(pieces: Sequence[_Piece], leading_shape: tuple[int, ...], num_planes: int) -> LazyArray:
    first = pieces[0].spec
    has_frames = first.axes.startswith("T")
    image_shape = first.data.shape[1:] if has_frames else first.data.shape

    # Maps (time, plane) to a part's layer and the index in its data. Where time windows overlap, the last one is used.
    sources: dict[tuple[int, int], tuple[LayerSpec, int | None]] = {}
    for piece in pieces:
        plane = piece.part.plane or 0
        if has_frames:
            numbers = getattr(piece.spec.data, "numbers", piece.frame_numbers)
            for index, number in enumerate(numbers.tolist()):
                sources[number, plane] = piece.spec, index
        else:
            sources[piece.part.window_index or 0, plane] = piece.spec, None

    def load(flat_index: int) -> Array:
        position = divmod(flat_index, num_planes)
        if position not in sources:
            return np.full(image_shape, np.nan, np.float32)
        spec, index = sources[position]
        return spec.data if index is None else spec.data[index]

    return LazyArray((*leading_shape, *image_shape), np.float32, load, len(leading_shape))


def _place_vectors(piece: _Piece) -> Array:
    """Convert a part's vectors to the recording's time and depth coordinates."""
    vectors = piece.spec.data.copy()
    vectors[:, 0, 0] = piece.frame_numbers[vectors[:, 0, 0].astype(int)]
    return vectors if piece.part.plane is None else insert_z_coordinate(vectors, piece.part.plane)


def _fields_by_plane(pieces: Sequence[_Piece], num_planes: int, key: str) -> list[list[LazyArray]]:
    fields: list[list[LazyArray]] = [[] for _ in range(num_planes)]
    for piece in pieces:
        fields[piece.part.plane or 0].append(piece.spec.metadata[key])
    return fields
