"""Fuse: registered frames into one picture."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...base.errors import warn_of
from ...base.memory import require_memory
from ...base.options import Options, resolve
from ...base.parallel import Progress, each
from ...numerics.blur.blur_model import Blur
from ...numerics.fusion.detail import detail_layer
from ...numerics.fusion.rpca import rpca
from ...numerics.images import Array, known_pixels, per_channel
from ...stacks.frames import Frames, as_frames
from ...stacks.lazy import LazyArray
from .check import checked
from .lucky import stack_frames


@dataclass(frozen=True, eq=False)
class Evidence:
    """What the frames say about the fused picture's noise and blur, for `deblur`. Its contents are private."""

    _noise: Array
    _turbulence: Blur
    _shows_scene: bool = True
    #: Where some frame saw the scene.
    _seen: Array | None = None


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


def fuse(frames: Any, *, preset: str = "auto", progress: Progress | None = None, **options: Any) -> Fused:
    """Fuse registered frames. Pixels that no frame has data for are NaN.

    Options: fusion, selectivity, reject_outliers, rpca, detail_threshold, unsharp.
    """
    chosen = resolve(preset, options, "fuse")
    stack, warnings = checked(as_frames(frames).studied(), progress)
    if not stack.findings.shares_scene:
        chosen = replace(chosen, fusion="mean")
    present = stack.source.layout.present
    if chosen.fusion == "rpca":
        require_memory(48 * stack.size, "RPCA fusion", "fusion='lucky'")
    stacked = stack_frames(stack, chosen, progress)
    picture = stacked.picture
    if chosen.fusion == "rpca":
        picture, parts, detail = _by_rpca(stack, picture, chosen, progress)
        sparse = LazyArray(stack.shape, np.float32, lambda index: present(parts[index]))
    else:
        detail = np.zeros_like(picture)
        sparse = LazyArray(stack.shape, np.float32, lambda index: stack[index] - present(picture))
    if (unseen := stacked.coverage == 0).any():
        # What an obstacle always hid stays as the camera saw it.
        first = stack.source.layout.to_work(stack[0])
        as_seen = unseen if stack.findings.hidden is not None else unseen & ~known_pixels(first)
        picture[as_seen] = first[as_seen]
    evidence = Evidence(stacked.noise, stacked.turbulence, stack.findings.shares_scene, ~unseen)
    return Fused(present(picture).copy(), sparse, present(detail), stacked.coverage, evidence, warn_of(*warnings))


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
