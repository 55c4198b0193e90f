"""Aligns the channels of a stack with each other, which corrects atmospheric dispersion in an RGB image."""

import numpy as np

from ...base.corrections import Correction, decide_correction
from ...base.messages import Message, MessageKind
from ...base.options import Options
from ...numerics.fusion.dispersion import channel_offsets, min_explained_fraction, shift_lanczos
from ...numerics.images import Array
from ...stacks.frames import Frames

_ALIGNING_CHANNELS = MessageKind("aligning channels that are {pixels:.2f} pixels apart")
_ALIGNED_CHANNELS = MessageKind("Aligned the channels, which were up to {pixels:.2f} pixels apart.")


def correct_channel_offsets(
    image: Array, frames: Frames, options: Options
) -> tuple[Array, list[Correction], list[Message]]:
    """Shift each channel of the stack of `frames` onto the middle one, if the offsets explain enough of the residual.

    A microscope's channels are aligned only on request, since their offset may be what is being measured.
    """
    is_rgb = frames.axes.endswith("S")
    is_requested = options.align_channels == "always" or (options.align_channels == "auto" and is_rgb)
    if not is_requested or image.ndim == 2:
        return image, [], []
    binning = max(round(frames.analysis.scale.binning * options.upscale), 1)
    offsets, explained = channel_offsets(image, binning, is_spectrum=is_rgb)
    separation = float(np.hypot(*np.ptp(offsets, axis=0)))
    threshold = min_explained_fraction(separation / options.upscale)
    proposal = _ALIGNING_CHANNELS(pixels=separation)
    correction = decide_correction("align_channels", proposal, "of their residual is explained", explained, threshold)
    if not correction.applied:
        return image, [correction] if offsets.any() else [], []
    channels = [
        shift_lanczos(channel, offset) for channel, offset in zip(np.moveaxis(image, -1, 0), offsets, strict=True)
    ]
    return np.stack(channels, axis=-1), [correction], [_ALIGNED_CHANNELS(pixels=separation)]
