"""Prepare: calibrate, drop bad frames, remove drift and even out brightness."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ...base.errors import InputError, UnreadableFrameError
from ...base.options import resolve
from ...base.parallel import Progress, each, serial_opencv
from ...numerics.images import Array, Size, resize, shrunk_size, size_of
from ...numerics.motion.drift import Match, Tracker, common_template
from ...stacks.frames import Frames, Source, as_frames, worked_once_if_grey
from .calibrate import calibrated

_THUMBNAIL_SIDE = 256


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


class _Look(NamedTuple):
    match: Match
    #: The share of rows and of columns that hold a single value.
    flat: tuple[float, float]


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
    source, stuck = calibrated(source, numbers, dark, flat, chosen, progress)
    source = _with_motion_channel(source, chosen.motion_channel)

    thumbnail_size = shrunk_size(source.size, 2 ** max(np.ceil(np.log2(max(source.size) / _THUMBNAIL_SIDE / 1.25)), 0))
    template = _template(source, numbers, thumbnail_size, chosen.drift)
    looks = dict(zip(numbers.tolist(), _look_at(source, numbers, template, chosen.drift, progress), strict=True))
    dropped = {number: look for number, look in looks.items() if isinstance(look, str)}
    seen = {number: look for number, look in looks.items() if isinstance(look, _Look)}
    if chosen.drop_bad and len(seen) > 2:
        dropped |= _misfits(seen)
    kept = np.array([number for number in seen if number not in dropped], int)
    notes = [*source.info.notes, *([_dropped_note(dropped, len(numbers))] if dropped else [])]
    if len(kept) < 2:
        raise InputError(f"fewer than 2 usable frames are left. {notes[-1]}")
    if stuck:
        notes.append(f"Replaced {stuck} hot or dead pixel{'s' * (stuck > 1)}.")

    matches = [seen[number].match for number in kept]
    shifts = _centred_shifts(matches, np.divide(source.size, thumbnail_size))
    if chosen.equalize:
        source = _equalized(source, kept, matches, float(template.mean()))
    return Prepared(
        Frames(source, kept, shifts, prepared=True), kept, shifts, dict(sorted(dropped.items())), tuple(notes)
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


def _template(source: Source, numbers: Array, size: Size, drift: bool) -> Array:
    with serial_opencv():
        survey = [source.normalized(resize(picture, size)) for picture in source.usable(numbers, 24)]
        if not survey:
            raise InputError("the frames are blank or unreadable")
        return common_template(survey) if drift else np.median(survey, axis=0)


def _look_at(
    source: Source, numbers: Array, template: Array, drift: bool, progress: Progress | None
) -> list[_Look | str]:
    """Each frame against a template of the recording, or why it has nothing to show."""
    tracker = Tracker(template)
    frames = Frames.of(source)

    def look(number: int) -> _Look | str:
        try:
            thumbnail, valid = frames.guide(number, size_of(template))
        except UnreadableFrameError:
            return "unreadable"
        if valid.mean() < 0.01 or thumbnail.min() == thumbnail.max():
            return "blank"
        rows, columns = (float(np.mean(np.ptp(thumbnail, axis=axis) == 0)) for axis in (1, 0))
        return _Look(tracker.locate(thumbnail, drift), (rows, columns))

    return list(each(look, numbers.tolist(), progress, "Checking frames"))


def _misfits(looks: Mapping[int, _Look]) -> dict[int, str]:
    likeness = np.array([look.match.likeness for look in looks.values()])
    visible = np.array([look.match.visible for look in looks.values()])
    flat = np.array([look.flat for look in looks.values()])
    # The upper quartile is the yardstick, since the target may be gone from half of the frames.
    usual = np.percentile(likeness, 75)
    scatter = np.percentile(likeness, 90) - np.percentile(likeness, 60)
    unlike = likeness < usual - max((0.2 + 1 / len(looks)) * usual, min(10 * scatter, 0.6 * usual + 3 * scatter))
    cut_off = (flat > np.median(flat, axis=0) + 0.05).any(axis=1) & (likeness < usual - scatter)
    reasons = np.select(
        [cut_off, visible < 0.5, unlike],
        ["cut off", "out of view", "unlike the rest (corrupt, badly distorted, or without the target)"],
        "",
    )
    return {number: str(reason) for number, reason in zip(looks, reasons, strict=True) if reason}


def _dropped_note(dropped: Mapping[int, str], total: int) -> str:
    reasons = ", ".join(f"{count} {reason}" for reason, count in Counter(dropped.values()).most_common())
    return f"Dropped {len(dropped)} of {total} frames: {reasons}."


def _centred_shifts(matches: list[Match], cell: Array) -> Array:
    """Whole-pixel shifts to the median place of the frames that show the most, so that no frame is blurred."""
    shifts = np.array([match.shift for match in matches]) * cell
    visible = np.array([match.visible for match in matches])
    centre = np.median(shifts[visible >= min(np.median(visible), 0.9)], axis=0)
    return np.rint(shifts - centre).astype(int)


def _equalized(source: Source, numbers: Array, matches: list[Match], template_mean: float) -> Source:
    """Each frame brought to the mean brightness.

    A frame's mean is precise, while its contrast also varies with the turbulence. So a change of the mean is
    a gain if the contrast follows it, as under thin cloud or bleaching, and otherwise an offset.
    """
    rise, contrast = np.array([(match.brightness, match.contrast) for match in matches]).T
    level = template_mean + rise.mean()
    rise, contrast = rise - rise.mean(), contrast / contrast.mean() - 1
    is_gain = len(numbers) > 2 and rise.any() and contrast.any() and np.corrcoef(rise, contrast)[0, 1] > 0.7
    slope = rise @ contrast / (rise @ rise) if is_gain else 0
    factors = 1 / np.maximum(1 + slope * rise, 0.1)
    if np.abs(rise).max() < 0.002 and np.abs(factors - 1).max() < 0.01:
        return source
    low, span = source.channel_levels()
    offsets = np.outer(1 - factors, low + span * (level - 1 / slope)) if is_gain else np.outer(-rise, span)
    pairs = zip(factors.astype(np.float32), offsets.astype(np.float32), strict=True)
    corrections = dict(zip(numbers.tolist(), pairs, strict=True))

    def load(number: int) -> Array:
        factor, offset = corrections.get(number, (1, 0))
        picture = np.multiply(source.load(number), factor, dtype=np.float32)
        picture += offset
        return picture

    return replace(source, load=load)
