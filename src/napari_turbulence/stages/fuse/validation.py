"""Split-half validation of the alignment.

The cross-power of the means of two halves of the frames measures the detail that they share, without a bias from
noise. If it is clearly lower with the alignment than without, the alignment is undone.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...base.corrections import Correction, decide_correction
from ...base.messages import Message, MessageKind
from ...base.parallel import Progress, parallel_map
from ...numerics.filters import band_pass
from ...numerics.images import TINY, evenly_spaced_indices
from ...stacks.frames import Frames
from ...stacks.guide import guide_image
from ...stacks.masked import masked_mean
from ...stacks.noise import BAND_PASS_CORRELATION_PIXELS

_SAMPLED_FRAMES = 12
_MIN_FRAMES = 4
# Alignment is undone if it loses more than this fraction of the cross-power (interpolation always loses a little),
# plus the following number of standard errors.
_MAX_LOSS = 0.2
_STANDARD_ERRORS = 3.0
# Dust is sharpest in unaligned frames, so drift with a higher median confidence than this is not put to the test.
_MAX_TESTED_DRIFT_CONFIDENCE = 0.5

_LOCAL_ALIGNMENT = MessageKind("the local alignment")
_LOCAL_ALIGNMENT_FAILED = MessageKind(
    "Two halves of the frames agree less after the local alignment than before it, so only the drift was removed. "
    "Something in the scene may move or change: choose a region or a range of frames without it.",
    is_warning=True,
)
_UNCERTAIN_DRIFT = MessageKind("removing the drift of frames with little signal")
_DRIFT_FAILED = MessageKind(
    "Two halves of the frames agree less after the alignment than before it, so the frames were left unaligned. "
    "They may be too faint to align: take longer exposures, or estimate motion on a brighter channel.",
    is_warning=True,
)


class Validated(NamedTuple):
    """Frames with as much of their alignment as helped."""

    frames: Frames
    corrections: list[Correction]
    messages: list[Message]


class _Alternative(NamedTuple):
    """The frames without one step of their alignment."""

    frames: Frames
    option: str
    proposal: Message
    warning: Message


def validate_alignment(frames: Frames, progress: Progress | None) -> Validated:
    """Test the local alignment, and uncertain drift, against leaving them out."""
    alternatives = _alternatives(frames)
    if not alternatives:
        return Validated(frames, [], [])
    best, corrections, messages = frames, [], []
    best_power, _ = _split_half_cross_power(frames, progress)
    for alternative in alternatives:
        power, standard_error = _split_half_cross_power(alternative.frames, progress)
        scale = max(best_power, power, 0) + _STANDARD_ERRORS * standard_error / _MAX_LOSS + TINY**2
        evidence = "of the detail that two halves share is gained"
        correction = decide_correction(
            alternative.option, alternative.proposal, evidence, (best_power - power) / scale, -_MAX_LOSS
        )
        corrections.append(correction)
        if not correction.applied:
            best, best_power, messages = alternative.frames, power, [alternative.warning]
    return Validated(best, corrections, messages)


def _alternatives(frames: Frames) -> list[_Alternative]:
    if not frames.is_prepared or not frames.analysis.has_scene or len(frames) < _MIN_FRAMES:
        return []
    alternatives, unwarped = [], replace(frames, motion=None)
    if frames.motion:
        alternatives.append(_Alternative(unwarped, "model", _LOCAL_ALIGNMENT(), _LOCAL_ALIGNMENT_FAILED()))
    if frames.shifts.any() and np.median(frames.metrics.confidence) < _MAX_TESTED_DRIFT_CONFIDENCE:
        unshifted = replace(unwarped, shifts=np.zeros_like(frames.shifts))
        alternatives.append(_Alternative(unshifted, "drift", _UNCERTAIN_DRIFT(), _DRIFT_FAILED()))
    return alternatives


def _split_half_cross_power(frames: Frames, progress: Progress | None) -> tuple[float, float]:
    """Return the cross-power in the band of `DetailScale`, and its standard error."""
    size, indices = frames.analysis.scale.size, evenly_spaced_indices(len(frames), _SAMPLED_FRAMES)
    guides = list(parallel_map(lambda index: guide_image(frames, index, size), indices, progress, "Checking alignment"))
    first, second = (band_pass(masked_mean(guides[half::2])) for half in (0, 1))
    noise_power = np.mean((first - second) ** 2) / 2
    standard_error = noise_power * np.sqrt(BAND_PASS_CORRELATION_PIXELS / first.size)
    return float(np.mean(first * second)), float(standard_error)
