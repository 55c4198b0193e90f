"""Internal stabilization by a model of the motion that leaves the sample's own alone: shift, rigid or lines."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import compress

import cv2
import numpy as np

from ...base.options import Options
from ...base.parallel import Progress, each
from ...numerics.images import Array, Size, resize, size_of, spread_out
from ...numerics.motion import warping
from ...numerics.motion.models import REACH, ModelFit, rigid_field
from ...stacks.frames import Frames, Sample
from ...stacks.means import REFERENCE_FRAMES, mean_of
from ..prepare.reference import size_within

# Copies of this many pixels place a frame far more finely than anyone can tell. Lines are measured as they are.
_AREA = 70_000
# How often the template is made anew from the frames that were fitted to the last.
_ROUNDS = {"shift": 1, "rigid": 2, "lines": 4}
# Frames to each side whose usual drift a scan starts from.
_NEIGHBOURS = 15

FieldFor = Callable[[Frames, int], Array]


def for_model(frames: Frames, options: Options) -> Frames:
    """In a scene that turns, everything would seem to pass or stream."""
    if options.model != "rigid":
        return frames
    return replace(frames, learnt=replace(frames.findings, envelope=None, streams=None, is_turned=True))


def fitted_by_model(pool: Frames, options: Options, progress: Progress | None) -> FieldFor:
    """What measures the field of any unwarped frame of the source of `pool`, to their mean geometry."""
    model, findings = options.model, pool.findings
    if model != "rigid" and (findings.is_changing or findings.has_sparse_activity):
        # No template holds for long, so Prepare's shifts are the best there are.
        return drift_alone
    top, left, bottom, right = findings.motion_region or (0, 0, *pool.frame_size)
    whole = (bottom - top, right - left)
    size = whole if model == "lines" else size_within(whole, _AREA)
    cell = warping.pixels_per_cell(size, whole)

    def start(frames: Frames, index: int) -> Array:
        """The drift that Prepare found for a turning frame may be anything, and for a wavy one it is rough."""
        if model == "rigid":
            return np.zeros(2, int)
        at = int(np.searchsorted(pool.numbers, frames.numbers[index]))
        usual = np.rint(np.mean(pool.shifts[max(at - _NEIGHBOURS, 0) : at + _NEIGHBOURS + 1], axis=0)).astype(int)
        return (
            usual if model == "lines" and np.abs(frames.shifts[index] - usual).max() < REACH else frames.shifts[index]
        )

    def copy(frames: Frames, index: int) -> Sample:
        frames = replace(frames.take(np.array([index])), shifts=start(frames, index)[None])
        if whole == frames.frame_size:
            return frames.guide(0, size)
        picture, valid = (part[top:bottom, left:right] for part in frames.guide(0))
        return Sample(resize(picture, size), resize(valid.astype(np.float32), size) == 1)

    def fitted(fit: ModelFit, frames: Frames, numbered: tuple[int, Sample]) -> Array:
        index, picture = numbered[0], numbered[1].filled_from(template)
        if model == "shift":
            return fit.shift(picture, _rest_of_drift(frames, index) / cell)
        return fit.rigid(picture) if model == "rigid" else fit.lines(picture)

    some = spread_out(len(pool), REFERENCE_FRAMES).tolist()
    copies = list(each(lambda index: copy(pool, index), some, progress, "Reading frames"))
    example = copies[len(copies) // 2].picture
    template = example if model == "rigid" else mean_of(copies)
    for _ in range(_ROUNDS[model]):
        measure = partial(fitted, ModelFit(template, example), pool)
        found = np.array(list(each(measure, zip(some, copies, strict=True), progress, "Fitting the template")))
        is_fitted = np.isfinite(found).reshape(len(found), -1).all(axis=1)
        if is_fitted.mean() < 0.5:
            return drift_alone
        some, copies, found = list(compress(some, is_fitted)), list(compress(copies, is_fitted)), found[is_fitted]
        # A scan's distortion has no mean. Whole frames stay where Prepare put them, and turn about their usual angle.
        found -= found.mean(axis=0) if model == "lines" else np.median(found, axis=0) * (model == "rigid")
        template = mean_of(_moved(small, motion, size) for small, motion in zip(copies, found, strict=True))
    fit = ModelFit(template, example)
    is_placed = findings.ratings.confidence > 0 if findings.ratings and model == "shift" else None

    def field_for(frames: Frames, index: int) -> Array:
        if is_placed is not None and not is_placed[frames.numbers[index]]:
            return drift_alone(frames, index)
        motion = fitted(fit, frames, (index, copy(frames, index)))
        unshifted = (start(frames, index) - frames.shifts[index]).astype(np.float32)
        if np.isnan(motion).any():
            return drift_alone(frames, index)
        if model == "lines":
            return np.pad(motion + unshifted, ((top, frames.frame_size[0] - bottom), (0, 0), (0, 0)), mode="edge")
        # The region's middle lies off the frame's, about which the field turns.
        off = (np.add((top, left), (bottom, right)) - frames.frame_size) / 2
        cos, sin = np.cos(motion[2]), np.sin(motion[2])
        shift = motion[:2] * cell + off - np.array([[cos, sin], [-sin, cos]]) @ off
        return rigid_field(np.append(shift + unshifted, motion[2]), frames.frame_size)

    return field_for


def drift_alone(frames: Frames, index: int) -> Array:
    return _rest_of_drift(frames, index).reshape(1, 1, 2)


def _rest_of_drift(frames: Frames, index: int) -> Array:
    """What rounding to whole pixels left."""
    rated, number = frames.findings.ratings, frames.numbers[index]
    return np.array([rated.down[number], rated.across[number]] if rated and not frames.motion else [0, 0], np.float32)


def _moved(small: Sample, motion: Array, size: Size) -> Sample:
    field = motion if motion.ndim > 1 else rigid_field(motion, size)
    at = warping.positions(field, size_of(small.picture))
    is_valid = warping.sample(small.valid.view(np.uint8), at, cv2.INTER_NEAREST) > 0
    return Sample(warping.sample(small.picture, at), warping.inside(at, field) & is_valid)
