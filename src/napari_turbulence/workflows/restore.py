"""The stages in order."""

from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, replace
from importlib import import_module
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..base.memory import require_memory
from ..base.options import Options, resolve
from ..base.parallel import Progress
from ..io.result import Restored, origins, per_part
from ..numerics.images import shrunk_size, size_of
from ..stacks.frames import Frames, as_frames, as_planes
from ..stages.deblur.stage import Deblurred, checked_psf
from ..stages.fuse.stage import check_options
from ..stages.prepare.stage import Prepared, numbers_in_range
from .chain import CHAIN, run_stage, run_stages


def restore(
    frames: Any,
    *,
    preset: str = "auto",
    dark: Any = None,
    flat: Any = None,
    psf: Any = None,
    axes: str | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Restored:
    """Run every stage on an array, a capture from `read` or an Image layer.

    Frames are (T, Y, X) or (T, Y, X, 3); `axes` names any others, such as ``"TCYX"``. A z-stack is restored
    plane by plane, and with ``window=N`` each stretch of N frames gives one picture of a series.
    `preset` is "auto", "paper" or "fast", and `options` are those of the single stages.

    >>> import napari_turbulence as nt, skimage
    >>> video = nt.simulate(skimage.data.camera()[100:228, 200:328], count=12).frames
    >>> nt.restore(video).image.shape
    (128, 128)
    """
    return restore_in_steps(frames, preset, options, {"dark": dark, "flat": flat, "psf": psf}, axes, progress)


def restore_in_steps(
    frames: Any,
    preset: str,
    overrides: dict[str, Any],
    calibrations: dict[str, Any],
    axes: str | None,
    progress: Progress | None,
    on_plane: Callable[[Deblurred], object] = lambda deblurred: None,
) -> Restored:
    options = resolve(preset, overrides)
    planes = as_planes(frames, axes)
    _check_before_work(planes[0], options, calibrations.get("psf"))
    files, results = origins(**calibrations), []
    for plane in planes:
        prepared, stretches = _prepared(plane, options, calibrations, progress), []
        for stretch in _stretches(prepared.frames, options):
            # A frame that is asked for by number belongs to its own stretch alone.
            own = tuple(number for number in options.include if number in stretch.numbers or not options.window)
            done = run_stages(CHAIN[1:], stretch, replace(options, include=own), calibrations, progress)
            on_plane(done["deblur"])
            stretches.append(describe({"prepare": prepared, **done}, stretch, preset, options, files))
        results.append(_stacked(stretches, "T", "Stretch", options) if options.window else stretches[0])
    return results[0] if len(results) == 1 else _stacked(results, "Z", "Plane", options)


def _stretches(frames: Frames, options: Options) -> list[Frames]:
    """Cut by frame number, so that they are evenly spaced in time whatever was dropped."""
    if not options.window:
        return [frames]
    numbers = numbers_in_range(frames.source.count, options.frame_range)
    if options.window > len(numbers):
        raise InputError(f"a window of {options.window} frames is longer than the {len(numbers)} that there are")
    stretches = []
    for start in numbers[: len(numbers) - options.window + 1 : options.window_step or options.window]:
        inside = np.flatnonzero((frames.numbers >= start) & (frames.numbers < start + options.window))
        if len(inside) < 2:
            raise InputError(f"the window from frame {start} has fewer than 2 usable frames; choose a longer one")
        stretches.append(frames.take(inside, as_whole=True))
    return stretches


def _stacked(results: list[Restored], axis: str, name: str, options: Options) -> Restored:
    """Time goes before depth."""
    first = results[0]
    at = int(first.axes.startswith("T"))
    info = first._info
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
    )


def describe(done: Mapping[str, Any], start: Any, preset: str, options: Options, files: dict[str, str]) -> Restored:
    """From the stages' results, by their names. `start` is what went into the first of them."""
    frames = done["register"].frames if "register" in done else as_frames(start)
    fused, picture = done["fuse"], done["deblur"]
    notes, warnings = (
        tuple(text for result in done.values() for text in getattr(result, kind, ())) for kind in ("notes", "warnings")
    )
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
        corrections=tuple(one for result in done.values() for one in getattr(result, "corrections", ())),
    )


def _check_before_work(frames: Frames, options: Options, psf: Any) -> None:
    top, left, bottom, right = options.roi or (0, 0, *frames.frame_size)
    size = len(range(frames.frame_size[0])[top:bottom]), len(range(frames.frame_size[1])[left:right])
    count, area = len(range(len(frames))[slice(*options.frame_range or (None,))]), size[0] * size[1]
    channels = 3 if frames.info.bayer else frames.source.layout.channels
    check_options(options)
    if options.window_step and not options.window:
        raise InputError("a window step needs a window")
    require_memory(
        int(80 * area * channels * options.upscale**2), "a picture of this size", "a region of interest (--roi)"
    )
    if options.selection == "energy":
        require_memory(count * (8 * area + 12 * count), "the paper's frame selection", "the auto preset")
    if psf is not None:
        checked_psf(psf, shrunk_size(size, 1 / options.upscale))


def _prepared(frames: Frames, options: Options, calibrations: dict[str, Any], progress: Progress | None) -> Prepared:
    with ThreadPoolExecutor(1) as spare:
        # Prepare starts on one core, and SciPy's import is a tenth of a quick run.
        spare.map(import_module, ("scipy.fft", "scipy.sparse.linalg"))
        return run_stage("prepare", frames, {}, options, calibrations, progress)
