"""Assembles the results of a pipeline's parts into one `Restored`: an image, a z-stack or a time series."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, replace

import numpy as np

from ..base.errors import InputError
from ..base.messages import MessageKind, merge_messages
from ..base.options import Options
from ..io.result import Restored
from ..numerics.images import Size, spatial_size
from ..numerics.motion.warping import common_valid_region
from ..stacks.frames import Frames
from .pipeline import Part

_BLANK_PLANE = MessageKind("It is blank, and is left as it is.")
_FILLED_FROM_OTHER_WINDOWS = MessageKind(
    "Pixels that were out of view repeat the nearest time window that covers them; with --edges nan they stay empty."
)


def assemble_result(
    parts: Iterable[Part], planes: Sequence[Frames], preset: str, options: Options, calibrations: Mapping[str, str]
) -> Restored:
    """Combine finished parts. Each is reduced to its image as it arrives, so `parts` can be a generator.

    Parameters
    ----------
    parts : iterable of Part
        Parts that have passed Fuse and Deblur, ordered by z plane and then by time window.
    planes : sequence of Frames
        All z planes of the recording, including blank ones, which have no part.
    preset, options
        What the parts were made with.
    calibrations : dict
        The file that each dark, flat or PSF came from.
    """
    by_plane: dict[int | None, list[Restored]] = {}
    for part in parts:
        by_plane.setdefault(part.plane, []).append(_part_result(part, preset, options, calibrations))
        # Otherwise its intermediate results would stay in memory while the next part is computed.
        del part

    if None in by_plane:
        result = _assemble_series(by_plane[None], options)
    else:
        example = next(iter(by_plane.values()))
        per_plane = [
            _assemble_series(by_plane.get(z) or [_blank_result(window, plane) for window in example], options)
            for z, plane in enumerate(planes)
        ]
        result = _stack_results(per_plane, "Z", "plane")
    if options.edges == "crop" and result._crop:
        return _crop_result(result)
    return replace(result, _crop=())


def _part_result(part: Part, preset: str, options: Options, calibrations: Mapping[str, str]) -> Restored:
    """The record is read from the stages' results, so it cannot describe a run that did not happen.

    Until the result is assembled, its `_crop` holds the region that all frames cover.
    """
    fused, deblurred = part.results["fuse"], part.results["deblur"]
    frames = fused._input
    results = part.results.values()
    output_size = spatial_size(fused.coverage)
    return Restored(
        image=deblurred.image,
        axes=frames.source.layout.axes,
        indices=frames.numbers,
        kernel=deblurred.kernel,
        preset=preset,
        options=asdict(options),
        coverage=fused.coverage,
        blur=deblurred.blur,
        corrections=(
            *part.volume_corrections,
            *(correction for result in results for correction in getattr(result, "corrections", ())),
        ),
        messages=tuple(message for result in results for message in getattr(result, "messages", ())),
        _info=frames.info_for(output_size),
        _recorded_dtype=frames.source.dtype,
        _calibrations=calibrations,
        _crop=_common_region(part, frames.frame_size, output_size),
    )


def _common_region(part: Part, frame_size: Size, output_size: Size) -> tuple[int, ...]:
    """The (top, left, bottom, right) in the output that all frames of the plane cover, or () if that is unknown."""
    if part.drift is None:
        return ()
    bounds = common_valid_region(np.unique(part.drift.reshape(-1, 1, 1, 2), axis=0), frame_size)
    zoom_y, zoom_x = np.divide(output_size, frame_size).tolist()
    return tuple(round(edge * zoom) for edge, zoom in zip(bounds, (zoom_y, zoom_x, zoom_y, zoom_x), strict=True))


def _assemble_series(windows: list[Restored], options: Options) -> Restored:
    """Stack the results of one plane's time windows, if it was divided into any."""
    was_prepared = bool(windows[0]._crop)
    if not options.window or not was_prepared:
        return windows[0]
    if options.edges == "repeat":
        windows = [_fill_from_other_windows(windows, index) for index in range(len(windows))]
    series = _stack_results(windows, "T", "time window")
    info, step = series._info, options.window_step or options.window
    first_centre = (options.frame_range[0] if options.frame_range else 0) + (options.window - 1) / 2
    presentation = info.presentation.resample_time(step, first_centre)
    return replace(
        series, _info=replace(info, interval=info.interval and info.interval * step, presentation=presentation)
    )


def _fill_from_other_windows(windows: list[Restored], index: int) -> Restored:
    """Fill the pixels that one time window does not cover from the nearest that does. Their coverage stays zero."""
    result = windows[index]
    image, uncovered = result.image, np.isnan(result.image)
    if not uncovered.any():
        return result
    nearest_first = sorted(range(len(windows)), key=lambda other: abs(other - index))[1:]
    for other in nearest_first:
        gaps = np.isnan(image)
        if not gaps.any():
            break
        image = np.where(gaps, windows[other].image, image)
    if np.isnan(image[uncovered]).all():
        return result
    return replace(result, image=image, messages=(*result.messages, _FILLED_FROM_OTHER_WINDOWS()))


def _blank_result(example: Restored, plane: Frames) -> Restored:
    return replace(
        example,
        image=np.full_like(example.image, np.ravel(plane[0])[0]),
        indices=np.zeros(0, int),
        kernel=np.ones((1, 1), np.float32),
        coverage=0 * np.asarray(example.coverage),
        blur={},
        corrections=(),
        messages=(_BLANK_PLANE(),),
    )


def _stack_results(results: list[Restored], axis: str, part_name: str) -> Restored:
    """Stack results along a new axis "T" or "Z". Time comes before depth."""
    first = results[0]
    position = 1 if first.axes.startswith("T") else 0
    common_region: tuple[int, ...] = ()
    if first._crop:
        regions = np.array([result._crop for result in results])
        common_region = (*regions[:, :2].max(axis=0).tolist(), *regions[:, 2:].min(axis=0).tolist())
    return replace(
        first,
        image=np.stack([result.image for result in results], axis=position),
        axes=first.axes[:position] + axis + first.axes[position:],
        coverage=np.stack([np.asarray(result.coverage) for result in results], axis=position),
        indices=tuple(result.indices for result in results),
        kernel=tuple(result.kernel for result in results),
        blur=tuple(result.blur for result in results),
        corrections=tuple(dict.fromkeys(correction for result in results for correction in result.corrections)),
        messages=merge_messages(part_name, [result.messages for result in results]),
        _crop=common_region,
    )


def _crop_result(result: Restored) -> Restored:
    top, left, bottom, right = result._crop
    if bottom <= top or right <= left:
        raise InputError("no pixel is covered by every frame, so there is nothing to crop to; leave out --edges")
    region, coverage = np.s_[..., top:bottom, left:right], np.asarray(result.coverage)
    image = result.image[*region, :] if result.axes.endswith("S") else result.image[region]
    info = result._info.for_region((top, left), (bottom - top, right - left), coverage.shape[-2:])
    return replace(result, image=image.copy(), coverage=coverage[region], _info=info)
