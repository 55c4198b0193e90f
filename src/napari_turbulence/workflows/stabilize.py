"""A stabilized video, for measuring signals over time."""

from dataclasses import replace
from typing import Any, NamedTuple

import cv2
import numpy as np

from ..base.corrections import Correction
from ..base.errors import InputError, UnreadableFrameError, warn_of
from ..base.options import Options, resolve, values_for
from ..base.parallel import Progress
from ..io.result import Stabilized, per_part
from ..numerics.images import Array, local_contrast, spread_out
from ..numerics.motion.persistence import persistent_bend
from ..numerics.motion.warping import seen_by_all
from ..stacks.fields import Fields
from ..stacks.frames import Finish, Frames, as_planes
from ..stacks.layout import Layout
from ..stacks.source import Source
from ..stacks.study import study
from ..stacks.volumes import Volumes
from ..stages.fuse.check import checked
from ..stages.internal.stage import stabilize_internal
from ..stages.prepare.calibrate import calibrated
from ..stages.prepare.stage import CHANGING, numbers_in_range, prepare
from ..stages.register import register
from .volumes import as_one_volume

VIDEO_OPTIONS = (
    *("frame_range", "roi", "motion_channel", "drift", "motion_roi", "line_offset", "dust", "obstacles"),
    *("model", "flow", "passes", "survey", "registration", "unfold", "edges"),
)
# Frames whose fields are searched for motion that persists.
_WATCHED = 64
# Where this share of a frame's pixels counted nothing, cubic interpolation would dip below zero beside the others.
_SPARSE = 0.01

_PERSISTS = (
    "The sample seems to move by itself: parts of it were bent back by up to {:.1f} pixels, and for long stretches of "
    "time. To keep that motion, pass --model shift or --model rigid."
)


class _Motion(NamedTuple):
    #: For every frame in the range, blank ones too.
    fields: Fields
    confidence: Array
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    corrections: tuple[Correction, ...]


def stabilize_video(
    frames: Any,
    *,
    axes: str | None = None,
    whole_pixels: bool = False,
    progress: Progress | None = None,
    **options: Any,
) -> Stabilized:
    """Every frame, in order, in the restored picture's geometry. Pixels are moved and never rescaled.

    A volume moves as one, in depth too; only ``model="dense"`` and ``"lines"`` then align each plane further.
    Options: frame_range, roi, motion_channel, drift, motion_roi, line_offset, dust, obstacles, model, flow, passes,
    survey, registration, unfold, edges. Moving by `whole_pixels` keeps every value and the data type.
    """
    chosen = replace(resolve("auto", options, allowed=VIDEO_OPTIONS), drop_bad=False)
    chosen = replace(chosen, line_offset=chosen.line_offset and not whole_pixels)
    planes = as_planes(frames, axes)
    numbers = numbers_in_range(len(planes[0]), chosen.frame_range)
    depth: tuple[Correction, ...]
    if len(planes) == 1:
        sources, dz, depth = [planes[0].as_source()], None, ()
        motions = [_measured(sources[0], numbers, chosen, progress)]
    else:
        volume = as_one_volume(planes, chosen, progress, chosen.edges != "nan", whole_pixels)
        sources, dz, depth = [plane.source for plane in volume.planes], volume.dz[numbers], volume.corrections
        whole = _measured(volume.projection.source, numbers, _for_the_whole(chosen), progress)
        motions = [_of_plane(source, whole, numbers, chosen, progress) for source in sources]
    motions = [motion._replace(fields=_rounded(motion.fields)) for motion in motions] if whole_pixels else motions
    moved = [
        _moved(source, motion.fields, chosen, whole_pixels, progress)
        for source, motion in zip(sources, motions, strict=True)
    ]
    videos, window, said = _with_edges([video for video, _ in moved], chosen)
    notes = [(*own, *motion.notes) for (_, own), motion in zip(moved, motions, strict=True)]
    is_flat = len(videos) == 1
    return Stabilized(
        videos[0] if is_flat else Volumes(videos),
        motions[0].fields if is_flat else Volumes([motion.fields for motion in motions]),
        numbers,
        motions[0].confidence if is_flat else np.transpose([motion.confidence for motion in motions]),
        (*per_part("plane", notes), *said),
        per_part("plane", [motion.warnings for motion in motions]),
        tuple(dict.fromkeys((*depth, *(one for motion in motions for one in motion.corrections)))),
        dz,
        window,
    )


def _rounded(fields: Fields) -> Fields:
    return Fields(len(fields), fields.frame_size, lambda index: np.rint(fields.coarse(index)), fields.numbers)


def _for_the_whole(options: Options) -> Options:
    return options if options.model == "rigid" else replace(options, model="shift")


def _of_plane(source: Source, whole: _Motion, numbers: Array, options: Options, progress: Progress | None) -> _Motion:
    """A plane with nothing to show moves with the rest."""
    if options.model in ("shift", "rigid") or len(list(source.usable(numbers, 4))) < 2:
        return whole
    return _measured(source, numbers, options, progress)._replace(confidence=whole.confidence, notes=whole.notes)


def _measured(source: Source, numbers: Array, options: Options, progress: Progress | None) -> _Motion:
    # Prepare's repairs steer the measurement, but are not made to the output.
    ready = prepare(Frames.of(source), progress=progress, **values_for(options, "prepare"))
    prepared, is_dense = ready.frames, options.model == "dense"
    shown = _shapes_only(prepared) if is_dense and not prepared.findings.is_changing else prepared
    steady = stabilize_internal(shown, progress=progress, **values_for(options, "internal")).frames
    verdicts, warnings = list[Correction](), list[str]()
    if is_dense:
        steady = register(steady, progress=progress, **values_for(options, "register")).frames
        steady, verdicts, warnings = checked(steady, progress)
    measured = steady.total_fields()
    if is_dense and (bend := persistent_bend([measured.coarse(at) for at in spread_out(len(measured), _WATCHED)])):
        warnings.append(_PERSISTS.format(bend))
    # A blank or unreadable frame keeps its place in time, with the motion of the next good one.
    fields = measured.take(np.minimum(np.searchsorted(prepared.numbers, numbers), len(prepared) - 1))
    confidence, notes = (
        np.zeros(len(numbers)),
        [CHANGING] * (prepared.findings.is_changing and options.model != "rigid"),
    )
    confidence[np.searchsorted(numbers, prepared.numbers)] = ready.confidence
    if unplaced := int(np.sum(confidence == 0)):
        blank = f"are blank or unreadable ({len(numbers) - len(prepared)}) or " * (len(prepared) < len(numbers))
        notes.append(
            f"{unplaced} of {len(numbers)} frames {blank}show too little to be placed, and stay with their neighbours."
        )
    warned = ready.warnings + warn_of(*warnings)
    return _Motion(fields.of_frames(numbers), confidence, tuple(notes), warned, (*ready.corrections, *verdicts))


def _moved(
    given: Source, fields: Fields, options: Options, whole_pixels: bool, progress: Progress | None
) -> tuple[Frames, list[str]]:
    """The recording's own values where `fields` put them, and notes."""
    assert fields.numbers is not None
    geometric = Options(hot_pixels=False, roi=options.roi, drift=options.drift, line_offset=options.line_offset)
    untouched, notes, *_ = calibrated(given, fields.numbers, None, None, geometric, progress)

    def load(number: int) -> Array:
        try:
            return untouched.load(number)
        except UnreadableFrameError:
            channels = 1 if untouched.mosaic else untouched.layout.channels
            return np.full((*untouched.size, channels), np.nan, np.float32).squeeze()

    examples = [raw for _, raw in untouched.usable(fields.numbers, 3)] if given.dtype.kind == "u" else []
    is_sparse = any(np.mean(raw == 0) > _SPARSE and np.median(raw[raw > 0]) < 10 for raw in examples)
    interpolation = cv2.INTER_NEAREST if whole_pixels else cv2.INTER_LINEAR if is_sparse else cv2.INTER_CUBIC
    finish = Finish(interpolation, is_sparse, marks_unseen=options.edges == "nan")
    moved = Frames.of(replace(untouched, load=load, drift=None)).take(fields.numbers).warped(fields)
    return replace(moved, finish=finish), [*given.info.notes, *notes]


def _with_edges(videos: list[Frames], options: Options) -> tuple[list[Frames], tuple[int, ...], list[str]]:
    """The videos, the part of the frames that they show, and a note."""
    whole = (0, 0, *videos[0].frame_size)
    if options.edges == "nan":
        return videos, whole, []
    fields = (video.field(index) for video in videos for index in range(len(video)))
    window = seen_by_all(fields, videos[0].frame_size)
    if options.edges == "repeat":
        widest = int(np.abs(np.subtract(window, whole)).max())
        note = f"Up to {widest} pixels at the edges were not seen by every frame, and repeat the nearest; see --edges."
        return videos, whole, [note] * (widest > 1)
    if window[2] <= window[0] or window[3] <= window[1]:
        raise InputError("no place was seen by every frame, so there is nothing to crop to; use --edges nan")
    return [replace(video, finish=video.finish._replace(window=window)) for video in videos], window, []


def _shapes_only(frames: Frames) -> Frames:
    """Flow on the frames themselves would take a cell that lights up for one that swells, and squeeze it."""
    known, width = frames.findings, 4 * frames.findings.scale.binning
    # What passes or streams is known by its place in the scene, not on the sensor.
    unmoved = Frames.of(frames.source, replace(known, envelope=None, streams=None))

    def load(number: int) -> Array:
        picture, valid = unmoved.guide(number)
        shapes = local_contrast(picture, width)
        return shapes if valid.all() else np.where(valid, shapes, np.float32(np.nan))

    source = replace(frames.source, load=load, layout=Layout(), motion_channel=None, mosaic=None)
    own = study(source, frames.numbers)
    findings = replace(known, levels=own.levels, scale=own.scale, hidden=None, interference=None, envelope=None)
    return Frames(source, frames.numbers, frames.shifts, learnt=findings)
