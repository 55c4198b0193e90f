"""Prepare: calibrate, drop bad frames, remove drift and even out brightness."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...base.corrections import Correction
from ...base.errors import InputError, warn_of
from ...base.options import Options, resolve
from ...base.parallel import Progress, serial_opencv
from ...numerics.images import TINY, Array
from ...stacks.frames import Frames, as_frames
from ...stacks.source import Source, worked_once_if_grey
from ...stacks.study import study
from .calibrate import calibrated, cropped
from .movers import with_movers
from .neighbours import drift_by_neighbours
from .rating import evened, evening, misfits, ratings_of
from .reference import Reference, reference_of
from .sensor import SensorMap, black_bars, sensor_map, unshaded
from .statistics import FrameStatistics, Tracked, tracked_frames

NO_SCENE = (
    "The frames share no scene, only noise or unrelated pictures, so they are left unaligned and unsharpened. "
    "Check that the target was in view and that the first axis is time."
)
CHANGING = "The scene changes, or travels out of view, so it was followed from frame to frame and is not warped."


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
    #: What was applied and what was declined, each with its figure.
    corrections: tuple[Correction, ...] = ()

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
    Options: frame_range, roi, motion_channel, hot_pixels, drift, motion_roi, line_offset, dust, obstacles,
    equalize, drop_bad.
    """
    chosen = resolve(preset, options, "prepare")
    source = as_frames(frames, axes).as_source()
    numbers = numbers_in_range(source.count, chosen.frame_range)
    if dark is None and flat is None:
        source = worked_once_if_grey(source)
    source, repairs, warnings, corrections = calibrated(source, numbers, dark, flat, chosen, progress)
    source = _with_motion_channel(source, chosen.motion_channel)
    if chosen.motion_roi and chosen.drift and source.drift is None:
        source = replace(
            source, drift=_drift_of(cropped(source, *_motion_region(source, chosen)), numbers, chosen, progress)
        )
    source, reference, sensor = _studied(source, numbers, chosen, progress)
    tracked = tracked_frames(source, numbers, reference, chosen.drift, progress)

    is_comparable = tracked.shares_scene and not reference.findings.is_changing
    judged = chosen.drop_bad and is_comparable and len(tracked.numbers) > 2
    reasons = misfits(tracked.table) if judged else np.full(len(tracked.numbers), "")
    good = reasons == ""
    dropped = {**tracked.empty, **dict(zip(tracked.numbers[~good].tolist(), reasons[~good].tolist(), strict=True))}
    notes = [*source.info.notes, *([_dropped_note(dropped, len(numbers))] if dropped else [])]
    if good.sum() < 2:
        raise InputError(f"fewer than 2 usable frames are left. {notes[-1]}")
    kept, table = tracked.numbers[good], FrameStatistics(*np.array(tracked.table)[:, good])

    drift = (
        tracked.shifts[good] if source.drift is not None else _centred(tracked.shifts[good], np.asarray(table.visible))
    )
    # Whole pixels, so that no frame is blurred.
    shifts = np.rint(drift).astype(int)
    how = evening(table, float(reference.thumbnail.mean())) if chosen.equalize and is_comparable else None
    ratings = ratings_of(table, how, tracked.confidence[good], drift - shifts, kept, source.count, reference.findings)
    findings = replace(reference.findings, ratings=ratings, shares_scene=tracked.shares_scene)
    findings = replace(findings, motion_region=_motion_region(source, chosen))
    stack = Frames(evened(source, kept, how, findings) if how else source, kept, shifts, learnt=findings)
    if is_comparable and not findings.has_sparse_activity:
        stack = replace(stack, learnt=with_movers(stack))
    said, warned = _doubts(tracked, good, source.drift is not None and bool(source.drift[:, 2].any()))
    said += [CHANGING] * findings.is_changing
    corrections += [*sensor.corrections, *_verdicts(tracked, good, shifts)]
    return Prepared(
        stack,
        kept,
        shifts,
        dict(sorted(dropped.items())),
        (*notes, *repairs, *sensor.notes, *said),
        warn_of(*warnings, *warned),
        sensor.transmission,
        tuple(corrections),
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


def _motion_region(source: Source, options: Options) -> tuple[int, ...]:
    """In the pixels of `source`, which is cut to the region of interest. Both are given in the recording's."""
    if not options.motion_roi:
        return ()
    return tuple(np.clip(np.subtract(options.motion_roi, (options.roi[:2] or (0, 0)) * 2), 0, source.size * 2).tolist())


def drift_in_region(raw: Source, numbers: Array, options: Options, progress: Progress | None) -> Array:
    """As `Source.drift`, of frames that have not been calibrated or cut."""
    source = _with_motion_channel(
        calibrated(raw, numbers, None, None, options, progress).source, options.motion_channel
    )
    region = _motion_region(source, options)
    return _drift_of(cropped(source, *region) if region else source, numbers, options, progress)


def _drift_of(source: Source, numbers: Array, options: Options, progress: Progress | None) -> Array:
    """As `Source.drift`. A frame with nothing to show stays with its neighbours."""
    source, reference, _ = _studied(source, numbers, options, progress)
    tracked = tracked_frames(source, numbers, reference, True, progress)
    drift, shifts = np.zeros((source.count, 3)), _centred(tracked.shifts, np.asarray(tracked.table.visible))
    drift[:, :2] = np.transpose([np.interp(range(source.count), tracked.numbers, axis) for axis in shifts.T])
    drift[tracked.numbers, 2] = tracked.confidence
    return drift


@serial_opencv()
def _studied(
    source: Source, numbers: Array, options: Options, progress: Progress | None
) -> tuple[Source, Reference, SensorMap]:
    """The source without what is fixed to the sensor, its reference, and what that was."""
    bars = black_bars(source, numbers, options)
    reference = reference_of(source, numbers, study(source, numbers, bars.hidden), options.drift, progress)
    if options.drift and source.drift is None:
        source = replace(source, drift=drift_by_neighbours(source, numbers, reference, progress))
        if source.drift is not None:
            findings = replace(reference.findings, is_changing=True)
            return source, reference_of(source, numbers, findings, True, progress), bars
    found = sensor_map(source, reference, options, progress)
    sensor = bars.joined(found)
    if found.is_clear:
        return source, reference, sensor
    source = unshaded(source, sensor.shading, reference) if sensor.shading else source
    return source, reference_of(source, numbers, study(source, numbers, sensor.hidden), options.drift, progress), sensor


def _verdicts(tracked: Tracked, good: Array, shifts: Array) -> list[Correction]:
    """Both were decided frame by frame, on its match with a reference made of others."""
    verdicts = []
    if shifts.any():
        proposal = f"removing a drift of up to {np.hypot(*shifts.T).max():.0f} pixels"
        placed = np.mean(tracked.confidence[good] > 0)
        verdicts.append(Correction.judged("drift", proposal, "of the frames match the scene", placed, 0))
    if not good.all():
        likeness = np.asarray(tracked.table.likeness) * np.minimum(tracked.table.visible, 1)
        lacking = 1 - np.median(likeness[~good]) / max(np.median(likeness[good]), TINY)
        proposal = f"dropping {np.sum(~good)} of {len(good)} frames"
        verdicts.append(Correction.judged("drop_bad", proposal, "of the scene is missing in them", lacking, -np.inf))
    return verdicts


def _doubts(tracked: Tracked, good: Array, is_led: bool) -> tuple[list[str], list[str]]:
    """Notes and warnings. Frames are led if their drift was found elsewhere, as in the rest of a volume."""
    if not tracked.shares_scene:
        return (["Nothing but noise shows here, and it is left unsharpened."], []) if is_led else ([], [NO_SCENE])
    notes, warnings = [], []
    unplaced, count = int(np.sum(tracked.confidence[good] == 0)), int(good.sum())
    if 2 * unplaced > count:
        warnings.append(
            f"{unplaced} of {count} frames show too little to measure their drift, and stay with their neighbours. "
            "If the result is smeared, measure on a brighter channel or take longer exposures."
        )
    elif unplaced:
        notes.append(f"{unplaced} of {count} frames show too little to be placed, and stay with their neighbours.")
    if 2 * count < len(good) + len(tracked.empty):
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
