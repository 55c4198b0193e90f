"""Applies displacement fields to other images, such as further channels or labels, in either direction."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import cv2
import numpy as np

from ..base.errors import InputError
from ..numerics.images import Array, Size
from ..numerics.motion.warping import invert_field_precisely, warp_labels
from ..stacks.capture import as_capture, infer_axes, layer_axis_letters, unwrap
from ..stacks.context import OutputFormat
from ..stacks.fields import Fields
from ..stacks.frames import Frames
from ..stacks.inputs import as_planes
from ..stacks.layer_data import is_layer
from ..stacks.lazy import LazyArray
from ..stacks.motion import Motion, is_external_layer, join_planes, read_motion
from ..stacks.output import OutputFrames
from ..stacks.pairing import Pairing, crop_frames, pair_with_image, pair_with_stack, read_motion_for
from ..stacks.source import Source, split_planes
from .volumes import interpolate_along_z


def warp(frames: Any, fields: Any, *, labels: bool = False, inverse: bool = False) -> Any:
    """Resample frames by displacement fields: ``warped[t][p] = frames[t][p + fields[t][p]]``.

    Interpolation is cubic, and edge pixels are repeated. One image may be paired with many fields, and one field with
    many frames. Motion that was measured on some frames or on a region of a recording picks them from a stack of its
    shape, and that of a volume includes its axial drift.

    Parameters
    ----------
    frames : array_like, capture from `read`, or layer
        A stack of frames or of volumes, one (Y, X) or (Y, X, 3) image, or one (Z, Y, X) volume.
    fields : ([T, [Z,]] Y, X, 2) array_like, Vectors layer or Stabilized
        Displacements (dy, dx) in pixels. The result of `stabilize_video`, its layer and its saved file also bring the
        interpolation, edges and crop that it was made with.
    labels : bool, default False
        Whether to use nearest-neighbour interpolation and keep the data type, as label images need. This is implied
        when a Vectors layer moves a Labels layer.
    inverse : bool, default False
        Whether to move aligned frames back to where they were recorded. The result then has the recording's frames
        and size, and is NaN, or 0 for labels, in the frames and the margins that the motion does not cover.

    Returns
    -------
    warped : lazy array or ndarray
        A lazy stack, or an array for one image and one (Y, X, 2) field. It is float32, except for labels and for
        motion that was made with ``whole_pixels``.

    Raises
    ------
    InputError
        If the frames cannot be paired with the fields, or if motion that leads from a recording is applied to frames
        that are aligned already.

    See Also
    --------
    warp_points : Move coordinates in the same way.

    Notes
    -----
    A stage's Vectors layer gives the stage's own motion to its input frames and to a single image. Otherwise, and with
    `inverse`, it gives the total motion since the recording. Once the layer has been edited, its arrows are
    interpolated, like those of another tool's layer.

    Examples
    --------
    >>> import napari_turbulence as nt
    >>> import numpy as np
    >>> image = np.arange(100).reshape(10, 10)
    >>> two_rows_down = np.full((10, 10, 2), (2.0, 0.0))
    >>> float(nt.warp(image, two_rows_down)[0, 3])
    23.0
    >>> float(nt.warp(image, two_rows_down, inverse=True)[2, 3])
    3.0
    """
    labels = labels or (is_layer(fields) and hasattr(frames, "selected_label"))
    depth = 1 if is_external_layer(fields) else len(read_motion(fields))
    target = _read_target(frames, depth, labels)
    motions = read_motion_for(fields, frames, target.planes, target.axes)
    warped = _warp_back(target, motions) if inverse else _warp_forward(target, motions)
    is_one_field = not is_layer(fields) and not hasattr(fields, "dz") and np.ndim(fields) == 3
    return warped[0] if is_one_field and target.axes in ("YX", "YXS") else warped


def warped_corner(size: Size, motion: Any, inverse: bool) -> tuple[int, ...]:
    """Where the first pixel of `warp`'s result lies, as (y, x) in the pixels of its input, which is of `size`."""
    if is_external_layer(motion):
        return 0, 0
    plane = read_motion(motion)[0]
    fields = plane.total or plane.own
    input_corner = _corner_in_recording(fields, size, inverse)
    output_corner = (0, 0) if inverse else fields.output_corner
    return tuple(np.subtract(output_corner, input_corner).tolist())


@dataclass(frozen=True, eq=False)
class _Target:
    """What is to be warped."""

    #: As it was given.
    data: Any
    #: The letters of its axes.
    axes: str
    #: Its z planes. A single image is a stack of one frame.
    planes: list[Frames]
    is_labels: bool


def _read_target(data: Any, motion_depth: int, is_labels: bool) -> _Target:
    override = _name_axes(data, motion_depth)
    axes = override or infer_axes(data)
    if is_labels:
        # Sources give the recorded values, which float32 may not hold.
        planes = [Frames.from_source(source) for source in split_planes(as_capture(data, override))]
    else:
        planes = as_planes(data, override, min_frames=1)
    return _Target(data, axes, planes, is_labels)


def _name_axes(data: Any, depth: int) -> str | None:
    """The axes of `data` where the `depth` of the motion or a layer's labels tell more than `infer_axes` does."""
    array = unwrap(data)
    shape = tuple(array.shape)
    if hasattr(array, "axes") and isinstance(array, LazyArray):
        return None
    letters = layer_axis_letters(data) if is_layer(data) else "Q" * (len(shape) - 2) + "YX"
    if letters in ("CYX", "ZCYX", "CZYX") or (depth > 1 and letters == "ZYX"):
        return letters
    if depth > 1 and set(letters[:-2]) == {"Q"} and len(shape) <= 4 and shape[-3] == depth:
        return "TZYX"[-len(shape) :]
    return None


def _warp_forward(target: _Target, motions: list[Motion]) -> LazyArray:
    first = target.planes[0]
    pairings: list[Pairing] = []
    for plane, motion in enumerate(motions):
        if len(first) == 1:
            pairings.append(pair_with_image(motion, first.frame_size))
        else:
            pairings.append(pair_with_stack(motion, target.data, len(first), first.frame_size, plane))
    planes = [
        _select(frames, pairing, target.is_labels) for frames, pairing in zip(target.planes, pairings, strict=True)
    ]

    output, dz = pairings[0].fields.output, pairings[0].fields.dz
    if dz.any():
        sources = _shift_along_z(
            [_renumber(frames, target.is_labels) for frames in planes], dz, output, target.is_labels
        )
        planes = [Frames.from_source(source) for source in sources]

    warped: list[LazyArray] = []
    for frames, (_, fields, _) in zip(planes, pairings, strict=True):
        if target.is_labels:
            labels = _warp_label_source(_renumber(frames, is_labels=True), fields, output.nan_outside)
            warped.append(_WarpedStack(crop_frames(Frames.from_source(labels), output.crop).source))
        elif output == OutputFormat():
            warped.append(frames.warp(fields))
        else:
            warped.append(OutputFrames(frames.warp(fields), output))
    return join_planes(warped)


def _select(frames: Frames, pairing: Pairing, is_labels: bool) -> Frames:
    """The region and the frames that a pairing names, one for each field."""
    cropped = crop_frames(frames, pairing.region)
    if np.array_equal(pairing.indices, range(len(frames))):
        return cropped
    selected = cropped.take(pairing.indices, keep_pool=False)
    keeps_numbers = len(frames) > 1 and (selected.is_moved or pairing.fields.context.is_binding)
    return selected if keeps_numbers else Frames.from_source(_renumber(selected, is_labels))


def _renumber(frames: Frames, is_labels: bool) -> Source:
    """Like `Frames.as_source`, but labels, which have not been moved, keep their data type."""
    if not is_labels:
        return frames.as_source()
    return replace(frames.source, load=lambda index: frames.source.load(int(frames.numbers[index])), count=len(frames))


def _warp_back(target: _Target, motions: list[Motion]) -> LazyArray:
    """Undo the steps of `_warp_forward` in reverse order."""
    count, size = len(target.planes[0]), target.planes[0].frame_size
    planes = [motion.total or motion.own for motion in motions]
    if len(planes[0]) == 1 and planes[0].numbers is None:
        planes = [fields.take(np.zeros(count, int)) for fields in planes]
    first = planes[0]
    if count not in (1, len(first)):
        raise InputError(f"there are {count} frames and {len(first)} fields; each aligned frame needs one")

    region_corner = first.context.placement.corner
    offset = np.subtract(_corner_in_recording(first, size, is_aligned=True), region_corner)
    has_margins = first.recording_size != first.frame_size or bool(first.output.crop)
    output = OutputFormat(first.output.interpolation, nan_outside=first.output.nan_outside or has_margins)
    fill = 0 if target.is_labels else np.nan

    sources = []
    for frames, fields in zip(target.planes, planes, strict=True):
        source = _renumber(frames.take(np.arange(len(fields)) % count), target.is_labels)
        if not target.is_labels:
            source = replace(source.map_frames(lambda frame: frame), dtype=np.dtype(np.float32))
        source = _paste(source, offset, fields.frame_size, fill)
        if target.is_labels:
            source = _warp_label_source(source, _invert(fields), clear_outside=True)
        else:
            source = _as_source(OutputFrames(Frames.from_source(source).warp(_invert(fields)), output))
        sources.append(_paste(source, np.array(region_corner), fields.recording_size, fill))
    if first.dz.any():
        output = replace(output, nan_outside=output.nan_outside or target.is_labels)
        sources = _shift_along_z(sources, -first.dz, output, target.is_labels)
    return join_planes([_WarpedStack(_spread_over_recording(source, first, fill)) for source in sources])


def _corner_in_recording(fields: Fields, size: Size, is_aligned: bool) -> tuple[int, ...]:
    """Where an image lies in the recording, which its size tells: it is the crop, the region or the whole frame."""
    top, left, bottom, right = fields.output.crop or (0, 0, *fields.frame_size)
    if is_aligned and size == (bottom - top, right - left):
        return fields.output_corner
    if size == fields.frame_size:
        return fields.context.placement.corner
    if size == fields.recording_size:
        return 0, 0
    raise InputError(f"the frames must be {right - left} x {bottom - top} pixels, not {size[1]} x {size[0]}")


def _invert(fields: Fields) -> Fields:
    # Each channel and each neighbouring plane of a frame asks for the same field.
    @lru_cache(maxsize=2)
    def inverse_field(index: int) -> Array:
        return invert_field_precisely(fields.coarse(index), fields.frame_size)

    return Fields(len(fields), fields.frame_size, inverse_field)


def _paste(source: Source, corner: Array, size: Size, fill: float) -> Source:
    """Put the frames on a canvas of `size`, with their first pixel at `corner`. What falls outside is cut off."""
    if size == source.size:
        return source
    start, stop = np.maximum(corner, 0), np.minimum(corner + source.size, size)
    on_canvas, in_frame = tuple(map(slice, start, stop)), tuple(map(slice, start - corner, stop - corner))

    def load(number: int) -> Array:
        frame = source.load(number)
        canvas = np.full((*size, *frame.shape[2:]), fill, frame.dtype)
        canvas[on_canvas] = frame[in_frame]
        return canvas

    return replace(source, load=load, size=size, info=source.info.for_region(tuple(-corner), size, source.size))


def _spread_over_recording(source: Source, fields: Fields, fill: float) -> Source:
    """Put the frame of each field at its number in the recording."""
    if fields.numbers is None:
        return source
    index_of = {number: index for index, number in enumerate(fields.numbers.tolist())}

    def load(number: int) -> Array:
        if number in index_of:
            return source.load(index_of[number])
        return source.layout.to_channels_last(np.full(source.layout.shape(source.size), fill, source.dtype))

    return replace(source, load=load, count=fields.recording_count)


def _shift_along_z(sources: list[Source], dz: Array, output: OutputFormat, is_labels: bool) -> list[Source]:
    """Let plane z of each volume show what lay at ``z + dz``."""
    if is_labels or output.interpolation == cv2.INTER_NEAREST:
        dz = np.rint(dz)
    if not is_labels:
        return [interpolate_along_z(sources, z + dz, not output.nan_outside) for z in range(len(sources))]

    def label_plane(depths: Array) -> Source:
        nearest = interpolate_along_z(sources, depths, repeat_ends=True)
        is_cleared = output.nan_outside & ((depths < 0) | (depths >= len(sources)))
        return replace(nearest, load=lambda n: np.zeros_like(nearest.load(n)) if is_cleared[n] else nearest.load(n))

    return [label_plane(z + dz) for z in range(len(sources))]


def _warp_label_source(source: Source, fields: Fields, clear_outside: bool) -> Source:
    return replace(source, load=lambda index: warp_labels(source.load(index), fields.coarse(index), clear_outside))


def _as_source(frames: OutputFrames) -> Source:
    source = frames.frames.source
    return replace(source, load=lambda index: source.layout.to_channels_last(frames[index]))


class _WarpedStack(LazyArray):
    """The frames of a source, with their own data type."""

    def __init__(self, source: Source) -> None:
        shape = source.count, *source.layout.shape(source.size)
        super().__init__(shape, source.dtype, lambda number: source.layout.from_channels_last(source.load(number)))
        self.axes = "T" + source.layout.axes
