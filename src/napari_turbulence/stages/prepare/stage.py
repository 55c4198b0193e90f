"""Prepare: calibrate, drop bad frames, remove drift and even out brightness."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...base.errors import InputError, warn_of
from ...base.options import resolve
from ...base.parallel import Progress, serial_opencv
from ...numerics.images import Array
from ...stacks.frames import Frames, as_frames
from ...stacks.source import Source, worked_once_if_grey
from ...stacks.study import study
from .calibrate import calibrated
from .looks import Look, Looks, look_at
from .rating import evened, evening, misfits, ratings_of
from .sensor import Marks, marks_on_sensor, unshaded
from .survey import Survey, surveyed

NO_SCENE = (
    "The frames share no scene, only noise or unrelated pictures, so they are left unaligned and unsharpened. "
    "Check that the target was in view and that the first axis is time."
)


@dataclass(frozen=True, eq=False)
class Prepared:
    #: The good frames, lazily calibrated and shifted by whole pixels.
    frames: Frames
    #: Their numbers in the input.
    indices: Array
    #: (T, 2): the drift that was removed from each, as (dy, dx).
    shifts: Array
    #: Why each of the others was dropped, by number.
    dropped: Mapping[int, str]
    #: Sentences for the user: what was dropped, repaired or missing.
    notes: tuple[str, ...]
    #: Sentences on why the result may not be what was hoped for.
    warnings: tuple[str, ...] = ()
    #: (Y, X): the share of the light that reaches each pixel past dust and obstacles; None if none were found.
    sensor: Array | None = None

    @property
    def confidence(self) -> Array:
        """Per frame, from 0 to 1: how far the evidence supports its shift. At 0 it stays with its neighbours."""
        return self.frames.ratings.confidence


def prepare(
    frames: Any,
    *,
    dark: Any = None,
    flat: Any = None,
    axes: str | None = None,
    preset: str = "auto",
    progress: Progress | None = None,
    **options: Any,
) -> Prepared:
    """Make raw frames ready to be ranked.

    `dark` and `flat` are pictures or stacks shaped like the frames; the flat must have its own bias removed.
    Options: frame_range, roi, motion_channel, hot_pixels, drift, equalize, drop_bad.
    """
    chosen = resolve(preset, options, "prepare")
    source = as_frames(frames, axes).as_source()
    numbers = numbers_in_range(source.count, chosen.frame_range)
    if dark is None and flat is None:
        source = worked_once_if_grey(source)
    source, repairs, warnings = calibrated(source, numbers, dark, flat, chosen, progress)
    with serial_opencv():
        source, survey, marks = _studied(
            _with_motion_channel(source, chosen.motion_channel), numbers, chosen.drift, progress
        )
    looks = look_at(source, numbers, survey, chosen.drift, progress)

    judged = chosen.drop_bad and looks.shares_scene and len(looks.numbers) > 2
    reasons = misfits(looks.table) if judged else np.full(len(looks.numbers), "")
    good = reasons == ""
    dropped = {**looks.empty, **dict(zip(looks.numbers[~good].tolist(), reasons[~good].tolist(), strict=True))}
    notes = [*source.info.notes, *([_dropped_note(dropped, len(numbers))] if dropped else [])]
    if good.sum() < 2:
        raise InputError(f"fewer than 2 usable frames are left. {notes[-1]}")
    kept, table = looks.numbers[good], Look(*np.array(looks.table)[:, good])

    drift = _centred(looks.shifts[good], np.asarray(table.visible))
    # Whole pixels, so that no frame is blurred.
    shifts = np.rint(drift).astype(int)
    how = evening(table, float(survey.thumbnail.mean())) if chosen.equalize and looks.shares_scene else None
    ratings = ratings_of(table, how, looks.confidence[good], drift - shifts, kept, source.count, survey.findings)
    findings = replace(survey.findings, ratings=ratings, shares_scene=looks.shares_scene)
    stack = Frames(evened(source, kept, how, findings) if how else source, kept, shifts, learnt=findings)
    said, warned = _doubts(looks, good)
    return Prepared(
        stack,
        kept,
        shifts,
        dict(sorted(dropped.items())),
        (*notes, *repairs, *(marks.notes if marks else ()), *said),
        warn_of(*warnings, *warned),
        marks.transmission if marks else None,
    )


def numbers_in_range(count: int, frame_range: tuple[int, ...]) -> Array:
    numbers = np.arange(count)[slice(*frame_range or (None,))]
    if len(numbers) < 2:
        raise InputError(f"the frame range {frame_range} holds fewer than 2 of the {count} frames")
    return numbers


def _with_motion_channel(source: Source, channel: int | None) -> Source:
    if channel is not None and channel >= source.layout.channels:
        raise InputError(f"there is no motion channel {channel}: channels run from 0 to {source.layout.channels - 1}")
    return replace(source, motion_channel=channel)


def _studied(
    source: Source, numbers: Array, moving: bool, progress: Progress | None
) -> tuple[Source, Survey, Marks | None]:
    """The source without what is fixed to the sensor, a survey of it, and what that was."""
    survey = surveyed(source, numbers, study(source, numbers), moving, progress)
    if not (marks := marks_on_sensor(source, survey, progress)):
        return source, survey, None
    source = unshaded(source, marks.shading, survey) if marks.shading else source
    return source, surveyed(source, numbers, study(source, numbers, marks.hidden), moving, progress), marks


def _doubts(looks: Looks, good: Array) -> tuple[list[str], list[str]]:
    """Notes and warnings."""
    if not looks.shares_scene:
        return [], [NO_SCENE]
    notes, warnings = [], []
    unplaced, count = int(np.sum(looks.confidence[good] == 0)), int(good.sum())
    if 2 * unplaced > count:
        warnings.append(
            f"{unplaced} of {count} frames show too little to measure their drift, and stay with their neighbours. "
            "If the result is smeared, measure on a brighter channel or take longer exposures."
        )
    elif unplaced:
        notes.append(f"{unplaced} of {count} frames show too little to be placed, and stay with their neighbours.")
    if 2 * count < len(good) + len(looks.empty):
        warnings.append(
            "More than half of the frames were dropped. Look through the recording, and restore its good part alone."
        )
    return notes, warnings


def _dropped_note(dropped: Mapping[int, str], total: int) -> str:
    reasons = ", ".join(f"{count} {reason}" for reason, count in Counter(dropped.values()).most_common())
    return f"Dropped {len(dropped)} of {total} frames: {reasons}."


def _centred(shifts: Array, visible: Array) -> Array:
    """About the median place of the frames that show the most."""
    # One of the shifts, not halfway between two, where whole pixels would round both ways.
    centre = np.percentile(shifts[visible >= min(np.median(visible), 0.9)], 50, axis=0, method="nearest")
    return shifts - centre
