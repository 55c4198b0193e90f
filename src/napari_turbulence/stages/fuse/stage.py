"""Fuse: registered frames into one picture."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...base.corrections import Correction
from ...base.errors import InputError, warn_of
from ...base.memory import require_memory
from ...base.options import Options, resolve
from ...base.parallel import Progress, each
from ...numerics.blur.tiling import channel_weights
from ...numerics.fusion.detail import detail_layer
from ...numerics.fusion.dispersion import channel_offsets, least_removed, shifted
from ...numerics.fusion.rpca import rpca
from ...numerics.images import Array, luminance, per_channel, size_of, spread_out
from ...numerics.photometry import Apertures
from ...stacks.frames import Frames, as_frames
from ...stacks.lazy import LazyArray
from ...stacks.means import mean_of
from ...stacks.optics import optics_in
from .check import checked
from .evidence import Evidence, tiles_of
from .lucky import stack_frames
from .overexposure import OVEREXPOSED, overexposed_stars
from .plain import no_worse_than_plain, plain_mean, plain_within, plainly_aligned, resize_channels

# Twinkling of a tenth averages to half a percent over this many frames.
_PHOTOMETRY_FRAMES = 400


@dataclass(frozen=True, eq=False)
class Fused:
    #: What the frames share: the fused picture.
    low_rank: Array
    #: Per frame, what they do not share. Lazy.
    sparse: LazyArray
    #: Texture to add after deblurring. Only ``fusion="rpca"`` finds any.
    detail: Array
    #: (Y, X): how many equally weighted frames each pixel is worth.
    coverage: Array
    evidence: Evidence
    #: Sentences on work of the earlier stages that did not help, and was undone.
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    #: What was applied and what was declined, each with its figure.
    corrections: tuple[Correction, ...] = ()


def fuse(frames: Any, *, preset: str = "auto", progress: Progress | None = None, **options: Any) -> Fused:
    """Fuse registered frames. Pixels that no frame has data for are NaN.

    Options: fusion, selectivity, reject_outliers, upscale, align_channels, rpca, detail_threshold, unsharp.
    """
    chosen = resolve(preset, options, "fuse")
    check_options(chosen)
    stack, verdicts, warnings = checked(as_frames(frames).studied(), progress)
    if not stack.findings.shares_scene:
        chosen = replace(chosen, fusion="mean", align_channels="never")
    layout = stack.source.layout
    if chosen.fusion == "rpca":
        require_memory(48 * stack.size, "RPCA fusion", "fusion='lucky'")
    stacked = stack_frames(stack, chosen, progress)
    picture, noise = stacked.picture, stacked.noise
    if chosen.fusion == "rpca":
        picture, parts, detail = _by_rpca(stack, picture, chosen, progress)
        sparse = LazyArray(stack.shape, np.float32, lambda index: layout.present(parts[index]))
    else:
        detail, shared = np.zeros_like(picture), layout.present(resize_channels(picture, stack.frame_size))
        sparse = LazyArray(stack.shape, np.float32, lambda index: stack[index] - shared)
    picture = _with_recorded_fluxes(picture, stack, progress)
    unseen = stacked.coverage == 0
    is_fused = np.ones_like(unseen)
    if chosen.fusion != "mean" or stack.motion:
        picture, is_kept, compared, fallen = no_worse_than_plain(picture, stack, progress)
        is_fused, verdicts, warnings = is_fused & is_kept, verdicts + compared, warnings + fallen
    burnt = overexposed_stars(picture, stack) if stack.prepared else np.zeros_like(unseen)
    if burnt.any():
        picture, is_kept = plain_within(burnt, picture, stack, progress)
        is_fused, warnings = is_fused & is_kept, [*warnings, OVEREXPOSED]
    weights = channel_weights(picture, noise) if layout.axes == "CYX" and picture.ndim == 3 else None
    tilings = tiles_of(picture, ~unseen, is_fused, weights, stack, progress)
    tilings = [tiling._replace(frames=()) for tiling in tilings] if burnt.any() else tilings
    picture, colours, notes = _with_channels_aligned(picture, stack, chosen)
    if unseen.any():
        picture = _with_unseen_filled(picture, unseen, stack, progress)
    pixel = len(picture) / stack.frame_size[0]
    shows_scene, seen = stack.findings.shares_scene, ~(unseen | burnt)
    evidence = Evidence(noise, is_fused, tilings, shows_scene, seen, optics_in(stack.info), pixel, weights)
    return Fused(
        layout.present(picture).copy(),
        sparse,
        layout.present(detail),
        stacked.coverage,
        evidence,
        warn_of(*warnings),
        notes,
        (*verdicts, *colours),
    )


def check_options(options: Options) -> None:
    if options.upscale != 1 and options.fusion == "rpca":
        raise InputError("RPCA fusion works on the frames' own pixels; choose lucky or mean fusion to upscale")


def _with_unseen_filled(picture: Array, unseen: Array, frames: Frames, progress: Progress | None) -> Array:
    """From frames that were not chosen. What an obstacle always hid stays as the camera saw it."""
    plain, seen = plain_mean(frames, progress)
    if frames.findings.hidden is None:
        rest = np.full_like(plain, np.nan)
    else:
        rest = frames.source.layout.to_work(frames[int(np.argmin(np.abs(frames.shifts).sum(axis=1)))])
    filling = resize_channels(np.where(per_channel(seen, plain), plain, rest), size_of(picture))
    return np.where(per_channel(unseen, picture), filling, picture)


def _with_recorded_fluxes(picture: Array, frames: Frames, progress: Progress | None) -> Array:
    """Stars twinkle, so the ratios of their light come from all frames, not from those chosen for sharpness."""
    if not frames.prepared or len(apertures := Apertures(luminance(picture))) < 2:
        return picture
    pool = plainly_aligned(frames)
    samples = each(pool.sample, spread_out(len(pool), _PHOTOMETRY_FRAMES), progress, "Measuring the stars")
    recorded = np.moveaxis(np.atleast_3d(resize_channels(mean_of(samples), size_of(picture))), -1, 0)
    pairs = zip(np.moveaxis(np.atleast_3d(picture), -1, 0), recorded, strict=True)
    matched = [apertures.matched(plane, apertures.fluxes(mean), keep_total=True) for plane, mean in pairs]
    return np.stack(matched, axis=-1).reshape(picture.shape)


def _with_channels_aligned(
    picture: Array, frames: Frames, options: Options
) -> tuple[Array, list[Correction], tuple[str, ...]]:
    """A microscope's channels are left alone unless asked, since their offset may be the finding."""
    wanted = options.align_channels == "always" or (options.align_channels == "auto" and frames.axes.endswith("S"))
    binning = max(round(frames.findings.scale.binning * options.upscale), 1)
    if not wanted or picture.ndim == 2:
        return picture, [], ()
    offsets, removed = channel_offsets(picture, binning, is_spectrum=frames.axes.endswith("S"))
    distance = float(np.hypot(*np.ptp(offsets, axis=0)))
    apart = f"{distance:.2f} pixels apart"
    proposal, evidence = f"aligning channels that are {apart}", "of their misfit goes"
    verdict = Correction.judged(
        "align_channels", proposal, evidence, removed, least_removed(distance / options.upscale)
    )
    if not verdict.applied:
        return picture, [verdict] * bool(offsets.any()), ()
    planes = [shifted(plane, offset) for plane, offset in zip(np.moveaxis(picture, -1, 0), offsets, strict=True)]
    return np.stack(planes, axis=-1), [verdict], (f"Aligned the channels, which were up to {apart}.",)


def _by_rpca(frames: Frames, mean: Array, options: Options, progress: Progress | None) -> tuple[Array, Array, Array]:
    """The low-rank picture, the sparse parts and the detail layer."""
    low, span = frames.findings.levels
    pictures = np.empty((len(frames), *mean.shape), np.float32)
    for index, (picture, valid) in enumerate(each(frames.sample, range(len(frames)), progress, "Reading frames")):
        pictures[index] = (np.where(per_channel(valid, picture), picture, mean) - low) / span
    # The nuclear norm shrinks the low-rank part towards zero, which would dim stars and planets, so zero is moved.
    median = np.median(pictures, axis=0)
    low_rank, sparse = rpca(
        (pictures - median).reshape(len(frames), -1),
        exact=options.rpca == "exact",
        tolerance=1e-3,
        on_step=lambda: progress and progress("RPCA", 0, 0),
    )
    sparse = sparse.reshape(pictures.shape)
    detail = detail_layer(zip(pictures, sparse, strict=True), options.detail_threshold / 255, options.unsharp)
    return (median + low_rank.mean(axis=0).reshape(mean.shape)) * span + low, sparse * span, detail * span
