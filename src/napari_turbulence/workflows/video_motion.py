"""Estimates the motion of every frame of a video, for `stabilize_video`."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..alignment.models import MOTION_MODELS
from ..base.corrections import Correction
from ..base.messages import Message, MessageKind, emit_warnings
from ..base.options import Options
from ..base.parallel import Progress
from ..numerics.filters import normalize_local_contrast
from ..numerics.images import Array, evenly_spaced_indices
from ..numerics.motion.persistence import persistent_deformation
from ..stacks.analysis import MotionStrategy
from ..stacks.fields import Fields
from ..stacks.frames import Frames
from ..stacks.guide import grayscale_source, guide_image
from ..stacks.noise import analyze_source
from ..stacks.source import Source
from ..stages.fuse.validation import validate_alignment
from ..stages.prepare.report import SEQUENTIAL_TRACKING
from .pipeline import Pipeline
from .stage_table import Stage

# The number of fields that are searched for a deformation that persists.
_FIELDS_TESTED_FOR_PERSISTENCE = 64
# Local contrast is normalized over this many pixels of the binning that holds the scene's finest detail.
_CONTRAST_SIGMA_PIXELS = 4

_SELF_MOTION = MessageKind(
    "The sample seems to move by itself: deformations of up to {pixels:.1f} pixels that persist over many frames were "
    "removed. To keep that motion, pass --model shift or --model rigid.",
    is_warning=True,
)
_UNREGISTERED = MessageKind(
    "{count} of {total} frames have too little signal to be registered, and take their neighbours' motion."
)
_UNREGISTERED_OR_BLANK = MessageKind(
    "{count} of {total} frames are blank or unreadable ({blank}) or have too little signal to be registered, and take "
    "their neighbours' motion."
)


class VideoMotion(NamedTuple):
    """The motion of each frame in a range, including blank ones."""

    fields: Fields
    confidence: Array
    messages: tuple[Message, ...]
    corrections: tuple[Correction, ...]


def estimate_video_motion(source: Source, numbers: Array, options: Options, progress: Progress | None) -> VideoMotion:
    """Estimate the fields that lead from the frames with these `numbers` to their mean geometry.

    Prepare's repairs, such as of hot pixels and brightness, serve the estimate only. The caller moves the raw frames.
    """
    model = MOTION_MODELS[options.model]
    stages = _NONRIGID_STAGES if model.is_nonrigid else ("prepare", "internal")
    (part,) = Pipeline(stages, Frames.from_source(source), options, progress=progress).run()
    prepared, last = part.results["prepare"], list(part.results.values())[-1]
    fields = last.frames.total_fields()

    new_messages = list(getattr(last, "messages", ()))
    if model.is_nonrigid:
        sampled = [fields.coarse(index) for index in evenly_spaced_indices(len(fields), _FIELDS_TESTED_FOR_PERSISTENCE)]
        if deformation := persistent_deformation(sampled):
            new_messages.append(_SELF_MOTION(pixels=deformation))
    if model.relies_on_drift and prepared.frames.analysis.strategy is MotionStrategy.SEQUENTIAL:
        new_messages.append(SEQUENTIAL_TRACKING())

    # A blank or unreadable frame keeps its place in time, with the motion of the next usable one.
    usable = prepared.indices
    next_usable = np.minimum(np.searchsorted(usable, numbers), len(usable) - 1)
    confidence = np.zeros(len(numbers))
    confidence[np.searchsorted(numbers, usable)] = prepared.confidence
    new_messages += _describe_unregistered(confidence, blank=len(numbers) - len(usable))
    emit_warnings(new_messages)
    # Prepare's notes describe repairs that the output does not get.
    prepare_warnings = [message for message in prepared.messages if message.kind.is_warning]
    return VideoMotion(
        fields.take(next_usable).with_numbers(numbers),
        confidence,
        (*prepare_warnings, *new_messages),
        (*prepared.corrections, *getattr(last, "corrections", ())),
    )


def _describe_unregistered(confidence: Array, blank: int) -> list[Message]:
    count, total = int(np.sum(confidence == 0)), len(confidence)
    if blank:
        return [_UNREGISTERED_OR_BLANK(count=count, total=total, blank=blank)]
    return [_UNREGISTERED(count=count, total=total)] if count else []


class _Normalized(NamedTuple):
    frames: Frames


def _normalize_contrast(frames: Frames, progress: Progress | None) -> _Normalized:
    """Replace frames by their local contrast. Optical flow would read a cell that brightens as one that swells."""
    analysis = frames.analysis
    if analysis.strategy is MotionStrategy.SEQUENTIAL:
        return _Normalized(frames)
    # The masks of moving objects and flows refer to the aligned scene, not to the sensor.
    unaligned = Frames.from_source(frames.source, replace(analysis, background=None, flowing=None))

    def load(number: int) -> Array:
        image, valid = guide_image(unaligned, number)
        contrast = normalize_local_contrast(image, _CONTRAST_SIGMA_PIXELS * analysis.scale.binning)
        return contrast if valid.all() else np.where(valid, contrast, np.float32(np.nan))

    source = grayscale_source(frames.source, load)
    measured = analyze_source(source, frames.numbers)
    new_analysis = replace(
        analysis, levels=measured.levels, scale=measured.scale, occluded=None, interference=None, background=None
    )
    return _Normalized(Frames(source, frames.numbers, frames.shifts).with_analysis(new_analysis))


_NONRIGID_STAGES = (
    "prepare",
    Stage("normalize contrast", _normalize_contrast),
    "internal",
    "register",
    Stage("validate", validate_alignment),
)
