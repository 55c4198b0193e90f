"""The Fuse stage: validate the alignment, stack by the chosen method, and check and finish the result."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...alignment.given_motion import move_input
from ...base.corrections import Correction
from ...base.errors import InputError
from ...base.memory import require_memory
from ...base.messages import HasMessages, Message, emit_warnings
from ...base.options import Options
from ...base.parallel import Progress
from ...base.signatures import FROM_PRESET, accepts_options, options_from
from ...numerics.images import Array, Size
from ...stacks.frames import Frames
from ...stacks.lazy import LazyArray
from .channels import correct_channel_offsets
from .evidence import Evidence, collect_evidence
from .fallback import detail_where_stacked, fall_back_where_worse, keep_everywhere
from .fluxes import match_recorded_fluxes
from .methods import FUSION_METHODS
from .plain_mean import fill_uncovered, resize_channels
from .saturation import fall_back_on_saturated_stars
from .stacking import Stack
from .validation import validate_alignment

# The working memory of Fuse and Deblur for each value of the output image.
_BYTES_PER_OUTPUT_VALUE = 80


@dataclass(frozen=True, eq=False)
class Fused(HasMessages):
    """The result of `fuse`. The names of the first three attributes come from the paper's robust PCA.

    Attributes
    ----------
    low_rank : ndarray of float32
        The stacked image, in the frames' units and layout. Pixels that no frame covers are NaN.
    sparse : (T, ...) lazy array of float32
        Each frame's residual: what it does not share with the others.
    detail : ndarray of float32
        Texture for `deblur` to add. It is zero unless ``fusion="rpca"``.
    coverage : (Y, X) ndarray
        The effective number of frames at each pixel: the squared sum of the weights over the sum of their squares.
    evidence : Evidence
        Measurements of the image's noise and blur, for `deblur`.
    corrections : tuple of Correction
        The corrections that were applied or declined, each with its figure of merit.
    messages : tuple
        The notes and warnings. `notes` and `warnings` give them as text.
    """

    low_rank: Array
    sparse: LazyArray
    detail: Array
    coverage: Array
    evidence: Evidence
    corrections: tuple[Correction, ...]
    messages: tuple[Message, ...]
    # The frames that it was given, after any `motion`.
    _input: Frames = field(repr=False)


@accepts_options
def fuse(
    frames: Any,
    *,
    motion: Any = None,
    preset: str = "auto",
    progress: Progress | None = None,
    rpca: str = "inexact",
    fusion: str = FROM_PRESET,
    selectivity: float = 1.0,
    reject_outliers: bool = True,
    upscale: float = 1.0,
    align_channels: str = "auto",
    detail_threshold: float = 1.0,
    unsharp: float = 1.7,
) -> Fused:
    """Stack registered frames into one image.

    The default is lucky-region stacking: a weighted mean in which each region comes mostly from the frames that are
    sharpest there, with outliers rejected. Alignment that did not help is undone first. Wherever the stack is worse
    than the plain mean of the frames, it falls back to that mean and warns.

    Parameters
    ----------
    frames : (T, Y, X) or (T, Y, X, 3) array_like, or Image layer
        The frames, usually ``register(...).frames``.
    motion : Vectors layer or (T, Y, X, 2) array_like, optional
        Displacement fields by which the frames are moved first, paired with them as in `warp`.
        The frames are still resampled only once.
    preset : {'auto', 'paper', 'fast'}, default 'auto'
        The set of defaults for the options: automatic, the paper's method, or a fast preview.
    progress : callable, optional
        Called as ``progress(step, done, total)``. Raise `Cancelled` from it to stop.

    Returns
    -------
    Fused
        The stacked image, its coverage, and the measurements that `deblur` needs.

    See Also
    --------
    deblur : The next stage.

    Examples
    --------
    >>> import napari_turbulence as nt
    >>> from skimage import data
    >>> video = nt.simulate(data.camera()[100:164, 200:264], count=12, seed=0).frames
    >>> fused = nt.fuse(nt.stabilize_internal(video).frames)
    >>> fused.low_rank.shape
    (64, 64)
    """
    options = options_from(locals())
    check_fusion_options(options)
    given = move_input(frames, motion).frames.analyzed()
    validated = validate_alignment(given, progress)
    aligned = validated.frames
    if not aligned.analysis.has_scene:
        options = replace(options, fusion="mean", align_channels="never")

    method = FUSION_METHODS[options.fusion]
    stack = method.stack(aligned, options, progress)
    # The paper's fusion has no photometric correction.
    image = stack.image if options.fusion == "rpca" else match_recorded_fluxes(stack.image, aligned, progress)
    is_plain_mean = method.has_equal_weights and not aligned.motion
    checked = keep_everywhere(image) if is_plain_mean else fall_back_where_worse(image, aligned, progress)
    checked, saturated = fall_back_on_saturated_stars(checked, aligned, progress)

    evidence = collect_evidence(checked.image, stack, checked.is_stacked, saturated, aligned, progress)
    image, channel_corrections, channel_messages = correct_channel_offsets(checked.image, aligned, options)
    image = fill_uncovered(image, stack.coverage == 0, aligned, progress)

    layout = aligned.source.layout
    messages = (*validated.messages, *checked.messages, *channel_messages)
    emit_warnings(messages)
    return Fused(
        low_rank=layout.from_channels_last(image).copy(),
        sparse=_residual_frames(stack, aligned),
        detail=layout.from_channels_last(detail_where_stacked(stack, checked)),
        coverage=stack.coverage,
        evidence=evidence,
        corrections=(*validated.corrections, *checked.corrections, *channel_corrections),
        messages=messages,
        _input=given,
    )


def check_fusion_options(options: Options) -> None:
    """Refuse options that contradict each other."""
    if options.upscale != 1 and not FUSION_METHODS[options.fusion].can_drizzle:
        others = " or ".join(name for name, method in FUSION_METHODS.items() if method.can_drizzle)
        raise InputError(f"{options.fusion} fusion works on the frames' own pixels; choose {others} fusion to upscale")


def check_output_memory(size: Size, channels: int, options: Options) -> None:
    """Refuse frames of `size` whose stacked image could not be processed in memory."""
    needed = int(_BYTES_PER_OUTPUT_VALUE * size[0] * size[1] * channels * options.upscale**2)
    require_memory(needed, "an image of this size", "a region of interest (--roi)")


def _residual_frames(stack: Stack, frames: Frames) -> LazyArray:
    layout, sparse = frames.source.layout, stack.sparse
    if sparse is not None:
        return LazyArray(frames.shape, np.float32, lambda index: layout.from_channels_last(sparse[index]))
    shared = layout.from_channels_last(resize_channels(stack.image, frames.frame_size))
    return LazyArray(frames.shape, np.float32, lambda index: frames[index] - shared)
