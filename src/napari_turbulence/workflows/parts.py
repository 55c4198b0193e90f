"""A recording as the parts that each give one picture: its planes, and in a series their stretches of time."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from ..base.corrections import Correction
from ..base.errors import InputError
from ..base.options import Options
from ..base.parallel import Progress
from ..io.result import Restored, per_part
from ..numerics.images import size_of
from ..numerics.motion.warping import seen_by_all
from ..stacks.frames import Frames, as_frames
from ..stages.prepare.stage import numbers_in_range
from .chain import CHAIN, run_stage
from .volumes import as_one_volume

EMPTY = "It is blank, and is left as it is."
_BORROWED = "Places that were out of view repeat the nearest stretch that saw them; with --edges nan they stay empty."


@dataclass(frozen=True, eq=False)
class Part:
    #: What goes into the first stage.
    start: Any
    #: Its place in the volume, if there is one, and in the series.
    plane: int | None = None
    stretch: int | None = None
    #: Each stage's result.
    done: Mapping[str, Any] = field(default_factory=dict)
    #: Made to the whole volume.
    corrections: tuple[Correction, ...] = ()
    #: What every frame of the plane saw.
    seen: tuple[int, ...] = ()


def parts_of(planes: Sequence[Frames], entry: str, options: Options, progress: Progress | None) -> list[Part]:
    """A blank plane of a volume has no part."""
    if len(planes) == 1:
        return [Part(planes[0])]
    if entry != CHAIN[0]:
        return [Part(plane, z) for z, plane in enumerate(planes)]
    volume, numbers = as_one_volume(planes, options, progress), numbers_in_range(len(planes[0]), options.frame_range)
    parts = [Part(plane, z, corrections=volume.corrections) for z, plane in enumerate(volume.planes)]
    return [part for part in parts if len(list(part.start.source.usable(numbers, 8))) >= 2] or parts


def in_stretches(part: Part, options: Options) -> list[Part]:
    """Of a prepared part. They are cut by frame number, so that they are evenly spaced whatever was dropped."""
    if not options.window or "prepare" not in part.done:
        return [part]
    prepared = part.done["prepare"]
    frames, numbers = prepared.frames, numbers_in_range(prepared.frames.source.count, options.frame_range)
    if options.window > len(numbers):
        raise InputError(f"a window of {options.window} frames is longer than the {len(numbers)} that there are")
    stretches = []
    for at, start in enumerate(numbers[: len(numbers) - options.window + 1 : options.window_step or options.window]):
        inside = np.flatnonzero((frames.numbers >= start) & (frames.numbers < start + options.window))
        if len(inside) < 2:
            raise InputError(f"the window from frame {start} has fewer than 2 usable frames; choose a longer one")
        own = replace(prepared, frames=frames.take(inside, as_whole=True))
        stretches.append(replace(part, stretch=at, done={"prepare": own}))
    return stretches


def advanced(part: Part, stage: str, options: Options, given: Mapping[str, Any], progress: Progress | None) -> Part:
    if part.stretch is not None:
        # A frame that is asked for by number belongs to its own stretch alone.
        numbers = part.done["prepare"].frames.numbers
        options = replace(options, include=tuple(number for number in options.include if number in numbers))
    result = run_stage(stage, part.start, part.done, options, given, progress)
    if stage == "prepare":
        shifts = result.shifts.reshape(-1, 1, 1, 2)
        part = replace(part, seen=seen_by_all(np.unique(shifts, axis=0), result.frames.frame_size))
    return replace(part, done={**part.done, stage: result})


def described(part: Part, preset: str, options: Options, files: Mapping[str, str]) -> Restored:
    """The record is read from the results, so it cannot describe a run that did not happen."""
    frames = part.done["register"].frames if "register" in part.done else as_frames(part.start)
    fused, picture = part.done["fuse"], part.done["deblur"]
    notes, warnings, corrections = (
        tuple(one for result in part.done.values() for one in getattr(result, kind, ()))
        for kind in ("notes", "warnings", "corrections")
    )
    scale = np.divide(size_of(fused.coverage), frames.frame_size).tolist() * 2
    return Restored(
        picture.image,
        frames.source.layout.axes,
        frames.numbers,
        picture.kernel,
        preset,
        asdict(options),
        notes,
        fused.coverage,
        frames.info_for(size_of(fused.coverage)),
        frames.source.dtype,
        files,
        warnings=warnings,
        blur=picture.blur,
        corrections=(*part.corrections, *corrections),
        _window=tuple(round(edge * factor) for edge, factor in zip(part.seen, scale, strict=False)),
    )


def assembled(pictures: Sequence[tuple[int | None, Restored]], planes: Sequence[Frames], options: Options) -> Restored:
    """From each part's plane and picture, in order. `planes` are the recording's."""
    per_plane = []
    for z in range(len(planes)) if pictures[0][0] is not None else [None]:
        model = [picture for plane, picture in pictures if plane == pictures[0][0]]
        own = [picture for plane, picture in pictures if plane == z] or [_blank(one, planes[z or 0]) for one in model]
        is_series = options.window and own[0]._window
        if is_series and options.edges == "repeat":
            own = [_completed(own, at) for at in range(len(own))]
        per_plane.append(_stacked(own, "T", "stretch", options) if is_series else own[0])
    whole = per_plane[0] if pictures[0][0] is None else _stacked(per_plane, "Z", "plane", options)
    return _cut(whole) if options.edges == "crop" and whole._window else replace(whole, _window=())


def _completed(series: list[Restored], at: int) -> Restored:
    """What this stretch did not see repeats the nearest stretch that did. Its coverage stays zero."""
    result, image = series[at], series[at].image
    if not (unseen := np.isnan(image)).any():
        return result
    for other in sorted(range(len(series)), key=lambda other: abs(other - at))[1:]:
        if not (gaps := np.isnan(image)).any():
            break
        image = np.where(gaps, series[other].image, image)
    return result if np.isnan(image[unseen]).all() else replace(result, image=image, notes=(*result.notes, _BORROWED))


def _blank(like: Restored, plane: Frames) -> Restored:
    image = np.full_like(like.image, np.ravel(plane[0])[0])
    nothing = {"indices": np.zeros(0, int), "kernel": np.ones((1, 1), np.float32), "blur": {}, "corrections": ()}
    return replace(like, image=image, coverage=0 * np.asarray(like.coverage), notes=(EMPTY,), warnings=(), **nothing)  # type: ignore[arg-type]


def _stacked(results: list[Restored], axis: str, name: str, options: Options) -> Restored:
    """Time goes before depth."""
    first, windows = results[0], np.array([result._window for result in results])
    at, info = int(first.axes.startswith("T")), first._info
    if axis == "T" and info.interval:
        info = replace(info, interval=info.interval * (options.window_step or options.window or 1))
    return replace(
        first,
        image=np.stack([result.image for result in results], axis=at),
        axes=first.axes[:at] + axis + first.axes[at:],
        coverage=np.stack([np.asarray(result.coverage) for result in results], axis=at),
        indices=tuple(result.indices for result in results),
        kernel=tuple(result.kernel for result in results),
        blur=tuple(result.blur for result in results),
        notes=per_part(name, [result.notes for result in results]),
        warnings=per_part(name, [result.warnings for result in results]),
        corrections=tuple(dict.fromkeys(one for result in results for one in result.corrections)),
        _info=info,
        _window=(*windows[:, :2].max(axis=0).tolist(), *windows[:, 2:].min(axis=0).tolist()),
    )


def _cut(result: Restored) -> Restored:
    (top, left, bottom, right), coverage = result._window, np.asarray(result.coverage)
    if bottom <= top or right <= left:
        raise InputError("no place was seen by every frame, so there is nothing to crop to; leave out --edges")
    window = np.s_[..., top:bottom, left:right]
    image = result.image[*window, :] if result.axes.endswith("S") else result.image[window]
    info = result._info.showing((top, left), (bottom - top, right - left), coverage.shape[-2:])
    return replace(result, image=image.copy(), coverage=coverage[window], _info=info)
