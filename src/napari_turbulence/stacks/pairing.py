"""Decides which displacement field moves which frame, and refuses a pairing that is ambiguous or impossible.

Fields without frame numbers move frames as they are, one by one. Fields with numbers lead from a recording: they select
their frames and their region from it, and are never applied on top of an alignment that those frames already have.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..base.errors import InputError
from ..numerics.images import Array, Size, evenly_spaced_indices
from .arrows import interpolate_external
from .capture import infer_axes, is_layer_list, unwrap
from .fields import Fields
from .frames import Frames
from .info import Info
from .layer_data import ORIGIN_KEY, STAMP_KEY, is_layer
from .motion import Motion, is_external_layer, read_motion
from .output import OutputFrames
from .volumes import RearrangedArray, Volumes

# Two alignments are compared on this many frames, since a stage may estimate a field only when it is read.
_COMPARED_FRAMES = 3
_ALREADY_ALIGNED = (
    "this motion leads from the recording, but these frames have been aligned already; apply it to the recording, "
    "or to frames that were prepared without drift correction"
)


class Pairing(NamedTuple):
    """How a motion applies to a stack."""

    #: For each field, the index in the stack of the frame that it moves.
    indices: Array
    fields: Fields
    #: The (top, left, bottom, right) that the frames are cropped to before they are moved, or ().
    region: tuple[int, ...] = ()


def processed_frames(data: Any, plane: int = 0) -> Frames | None:
    """The `Frames` that tell how the package has selected and moved `data`, or None if it has not, as far as is known.

    The pixels of an edited layer have changed, but they still lie where the stage put them.
    """
    if is_layer_list(data):
        # Channels share their motion.
        return processed_frames(data[0], plane)
    array = unwrap(data)
    stamp = data.metadata.get(STAMP_KEY) if is_layer(data) else None
    if stamp is not None and getattr(stamp.lazy_array, "shape", None) == tuple(array.shape):
        array = stamp.lazy_array
    while isinstance(array, RearrangedArray):
        array = array.original
    if isinstance(array, Volumes):
        array = array.planes[plane]
    if isinstance(array, OutputFrames):
        array = array.frames
    return array if isinstance(array, Frames) else None


def recording_generation(data: Any) -> int:
    """The `Placement.generation` of `data` when it is taken as a recording."""
    frames = processed_frames(data)
    return 0 if frames is None else frames.placement.generation + frames.is_moved


def read_motion_for(motion: Any, data: Any, planes: list[Frames], axes: str | None = None) -> list[Motion]:
    """Read a motion for each of the z `planes` of `data`. Another tool's layer is interpolated on their pixels.

    `axes` names those of `data`, and has no T for a single image.
    """
    depth = len(planes)
    if is_external_layer(motion):
        array_axes = "TZYX" if depth > 1 else "TYX"
        axes = (axes or infer_axes(data)).replace("S", "") if is_layer(data) else array_axes
        lengths = {"Z": depth, "Y": planes[0].frame_size[0], "X": planes[0].frame_size[1]}
        if len(planes[0]) > 1:
            lengths["T"] = len(planes[0])
        all_fields = interpolate_external(motion, _transform_of(data, axes), axes, lengths)
        motions = [Motion(fields, None) for fields in all_fields]
    else:
        motions = read_motion(motion)
    if len(motions) not in (1, depth):
        raise InputError(f"the motion is of a volume with {len(motions)} z planes, and the frames have {depth}")
    return motions if len(motions) == depth else motions * depth


def _transform_of(data: Any, axes: str) -> Any:
    """The layer, or a stand-in for it, that places `data` in world coordinates. None for a plain array."""
    if is_layer(data):
        return data
    # Frames that were made from a layer still lie where it does.
    info = getattr(data, "info", None)
    is_from_layer = isinstance(info, Info) and info.presentation.layer_id is not None
    return data.info.presentation.layer_transform(axes) if is_from_layer else None


def pair_with_stack(motion: Motion, data: Any, count: int, size: Size, plane: int = 0) -> Pairing:
    """Pair a motion with one z plane of `data`, which has `count` frames of `size`."""
    total = motion.total
    if total is None:
        return _pair_in_order(motion.own, count, size)
    frames = processed_frames(data, plane)
    generation = total.context.placement.generation
    if frames is None and is_layer(data) and ORIGIN_KEY in data.metadata:
        raise InputError(f"it is not known how {data.name!r} has been aligned; apply the motion to the recording")
    if total.context.is_binding and recording_generation(data) < generation:
        raise InputError(
            "this motion was measured on frames that were aligned already, and does not lead from a raw recording; "
            "if these frames are aligned like those, apply its 'fields' (this stage only)"
        )
    # In a second pass of stabilization, an aligned video is the recording.
    if frames is None or frames.placement.generation < generation:
        return _pair_with_recording(motion, total, count, size)
    if frames.placement.generation > generation or frames.frame_size != size:
        raise InputError(_ALREADY_ALIGNED)
    is_whole_recording = np.array_equal(frames.numbers, range(frames.source.count))
    if is_whole_recording and not frames.is_moved and frames.placement.recording_size is None:
        return _pair_with_recording(motion, total, count, size)
    return _pair_with_processed(motion, total, frames)


def pair_with_image(motion: Motion, size: Size) -> Pairing:
    """Pair each field with one image. A stage's own motion is used, unless only the total fits the image's size."""
    fields = motion.own if motion.own.frame_size == size else motion.total or motion.own
    return Pairing(np.zeros(len(fields), int), fields, _region_to_crop(fields, size))


def crop_frames(frames: Frames, region: tuple[int, ...]) -> Frames:
    """A region (top, left, bottom, right) of the frames as they are aligned, numbered from 0. () is all of them."""
    if not region:
        return frames
    source = frames.as_source()
    top, left, bottom, right = region
    cropped = source.crop(top, left, bottom, right)
    placement = replace(frames.placement, recording_size=source.size, corner=(top, left))
    return replace(Frames.from_source(cropped), placement=placement)


def _pair_in_order(fields: Fields, count: int, size: Size) -> Pairing:
    if len(fields) not in (1, count):
        raise InputError(f"there are {count} frames and {len(fields)} fields; each frame needs one")
    _require_size(fields, size)
    indices = np.arange(count)
    return Pairing(indices, fields.take(indices % len(fields)))


def _pair_with_recording(motion: Motion, total: Fields, count: int, size: Size) -> Pairing:
    """Pair a motion with frames that are, for all that is known, the recording or just those that have a field."""
    assert total.numbers is not None
    region, context = _region_to_crop(total, size), total.context
    is_recording = count == context.frame_count or (not context.is_binding or context.frame_count is None)
    if count == len(total):
        # The frames that went into a stage have the same shape as the raw ones that they were made from.
        is_like_input = count != context.frame_count or (context.placement.recording_size and not region)
        if is_like_input and not region and motion.own.numbers is None and _has_earlier_motion(total):
            raise InputError(
                "it is not known whether these frames are raw or the input of the motion's stage; "
                "choose the layer's 'total_fields' or its 'fields'"
            )
        return Pairing(np.arange(count), total, region)
    if len(total) == 1 and not context.is_binding:
        return Pairing(np.arange(count), total.take(np.zeros(count, int)), region)
    if not is_recording or total.numbers.max() >= count:
        of_recording = f" of a recording of {context.frame_count}" if context.frame_count else ""
        raise InputError(f"there are {count} frames and {len(total)} fields{of_recording}; each frame needs one")
    return Pairing(total.numbers, total, region)


def _pair_with_processed(motion: Motion, total: Fields, frames: Frames) -> Pairing:
    """Pair a motion by frame number with frames that a stage has selected, cropped or moved."""
    assert total.numbers is not None
    context = total.context
    _require_size(total, frames.frame_size)
    if context.frame_count is not None and frames.placement.corner != context.placement.corner:
        raise InputError("the motion was measured in another region of the recording than these frames show")
    _, indices, field_indices = np.intersect1d(frames.numbers, total.numbers, return_indices=True)
    if len(indices) < min(len(frames), len(total)) or context.frame_count not in (None, frames.source.count):
        raise InputError("the motion was measured on other frames of the recording than these")
    shared, fields = frames.take(indices), total.take(field_indices)

    if not frames.is_moved:
        return Pairing(indices, fields.with_numbers(shared.numbers).with_context(context))
    if motion.own.numbers is None and total.earlier and _is_aligned_by(shared, total.earlier.take(field_indices)):
        return Pairing(indices, motion.own.take(field_indices))
    has_same_drift = context.drift is not None and np.array_equal(context.drift[shared.numbers], shared.shifts)
    if frames.motion or not has_same_drift:
        raise InputError(_ALREADY_ALIGNED)
    shifts = shared.shifts.astype(np.float32)
    remaining = Fields(len(fields), fields.frame_size, lambda index: fields.coarse(index) - shifts[index])
    return Pairing(indices, remaining.with_context(context))


def _is_aligned_by(frames: Frames, fields: Fields) -> bool:
    indices = evenly_spaced_indices(len(frames), _COMPARED_FRAMES) if frames.motion else np.arange(len(frames))
    return all(np.array_equal(frames.field(index), fields.coarse(index)) for index in indices.tolist())


def _has_earlier_motion(total: Fields) -> bool:
    earlier = total.earlier
    return earlier is not None and any(earlier.coarse(index).any() for index in range(len(earlier)))


def _region_to_crop(fields: Fields, size: Size) -> tuple[int, ...]:
    placement = fields.context.placement
    if size == fields.frame_size or size != placement.recording_size:
        _require_size(fields, size)
        return ()
    top, left = placement.corner
    return top, left, top + fields.frame_size[0], left + fields.frame_size[1]


def _require_size(fields: Fields, size: Size) -> None:
    height, width = fields.recording_size
    if size != fields.frame_size:
        raise InputError(f"the fields must be {size[1]} x {size[0]} pixels like the rest, not {width} x {height}")
