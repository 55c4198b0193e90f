"""The stages in order."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, replace
from importlib import import_module
from typing import Any

import numpy as np

from ..alignment.aligned import Aligned
from ..base.memory import require_memory
from ..base.options import Options, resolve, values_for
from ..base.parallel import Progress
from ..io.result import Restored, origins
from ..numerics.images import Array
from ..stacks.frames import Frames, as_planes
from ..stages.absorbing import stabilize_absorbing
from ..stages.deblur.stage import Deblurred, checked_psf, deblur
from ..stages.fuse.stage import Fused, fuse
from ..stages.internal.stage import stabilize_internal
from ..stages.prepare.stage import Prepared, prepare
from ..stages.register import register
from ..stages.subsample import Subsampled, subsample


@dataclass(frozen=True)
class Steps:
    """What each stage made of one plane."""

    prepared: Prepared
    chosen: Subsampled
    stable: Aligned
    absorbed: Aligned
    registered: Aligned
    fused: Fused
    deblurred: Deblurred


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
    plane by plane. `preset` is "auto", "paper" or "fast", and `options` are those of the single stages.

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
    on_plane: Callable[[Steps], object] = lambda steps: None,
) -> Restored:
    options = resolve(preset, overrides)
    planes = as_planes(frames, axes)
    _check_before_work(planes[0], options, calibrations.get("psf"))
    results = []
    for plane in planes:
        steps = _run(plane, options, calibrations, progress)
        on_plane(steps)
        fused, notes, files = steps.registered.frames, steps.prepared.notes, origins(**calibrations)
        result = describe(fused, steps.fused.coverage, steps.deblurred, preset, options, notes, files)
        results.append(replace(result, warnings=steps.prepared.warnings + steps.fused.warnings))
    if len(results) == 1:
        return results[0]
    return replace(
        results[0],
        image=np.stack([result.image for result in results]),
        axes="Z" + results[0].axes,
        coverage=np.array([result.coverage for result in results]),
        indices=tuple(result.indices for result in results),
        kernel=tuple(result.kernel for result in results),
        notes=tuple(f"Plane {z}: {note}" for z, result in enumerate(results) for note in result.notes),
        warnings=tuple(f"Plane {z}: {text}" for z, result in enumerate(results) for text in result.warnings),
    )


def describe(
    fused: Frames,
    coverage: Array,
    picture: Deblurred,
    preset: str,
    options: Options,
    notes: tuple[str, ...],
    calibrations: dict[str, str],
) -> Restored:
    source = fused.source
    return Restored(
        picture.image,
        source.layout.axes,
        fused.numbers,
        picture.kernel,
        preset,
        asdict(options),
        notes,
        coverage,
        source.info,
        source.dtype,
        calibrations,
    )


def _check_before_work(frames: Frames, options: Options, psf: Any) -> None:
    top, left, bottom, right = options.roi or (0, 0, *frames.frame_size)
    size = len(range(frames.frame_size[0])[top:bottom]), len(range(frames.frame_size[1])[left:right])
    count, area = len(range(len(frames))[slice(*options.frame_range or (None,))]), size[0] * size[1]
    channels = 3 if frames.info.bayer else frames.source.layout.channels
    require_memory(80 * area * channels, "a picture of this size", "a region of interest (--roi)")
    if options.selection == "energy":
        require_memory(count * (8 * area + 12 * count), "the paper's frame selection", "the auto preset")
    if psf is not None:
        checked_psf(psf, size)


def _run(frames: Frames, options: Options, calibrations: dict[str, Any], progress: Progress | None) -> Steps:
    dark, flat, psf = (calibrations.get(name) for name in ("dark", "flat", "psf"))
    with ThreadPoolExecutor(1) as spare:
        # Prepare starts on one core and needs no SciPy, whose import is a tenth of a quick run.
        spare.map(import_module, ("scipy.sparse.linalg", "scipy.fft"))
        prepared = prepare(frames, dark=dark, flat=flat, progress=progress, **values_for(options, "prepare"))
    chosen, stable, absorbed, registered, fused = fuse_prepared(prepared.frames, options, progress)
    deblurred = deblur(
        fused.low_rank, fused.detail, psf, evidence=fused.evidence, progress=progress, **values_for(options, "deblur")
    )
    return Steps(prepared, chosen, stable, absorbed, registered, fused, deblurred)


def fuse_prepared(
    frames: Frames, options: Options, progress: Progress | None
) -> tuple[Subsampled, Aligned, Aligned, Aligned, Fused]:
    """The stages from Subsample to Fuse."""

    def settings(stage: str) -> dict[str, Any]:
        return {"progress": progress, **values_for(options, stage)}

    chosen = subsample(frames, **settings("subsample"))
    stable = stabilize_internal(chosen.frames, **settings("internal"))
    absorbed = stabilize_absorbing(chosen.sharp, stable.frames, **settings("absorbing"))
    # Only the paper's selection favours undistorted frames, and so gives a reference with the true geometry.
    reference = chosen.reference if options.selection == "energy" else None
    registered = register(absorbed.frames, reference, **settings("register"))
    return chosen, stable, absorbed, registered, fuse(registered.frames, **settings("fuse"))
