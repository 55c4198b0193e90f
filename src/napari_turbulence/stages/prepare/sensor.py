"""Telling what is fixed to the sensor from the scene that moves over it."""

from dataclasses import replace
from typing import NamedTuple

import cv2
import numpy as np

from ...base.parallel import Progress, each
from ...numerics.camera.fixed import Shading, find_obstacles, find_shading
from ...numerics.images import Array, Size, per_channel, resize_mask, size_of
from ...numerics.motion.layers import spread_of
from ...numerics.motion.matching import band
from ...numerics.motion.warping import pixels_per_cell
from ...stacks.frames import Frames
from ...stacks.source import Source
from ...stacks.study import channel_levels
from .survey import Survey, size_within

# Pixels of a copy by which the scene must move for anything to be told from it.
_LEAST_SPREAD = 1.5
_LEAST_FRAMES = 10
# Marks that show on the survey's copies are looked at again on copies of up to this many pixels.
_CLOSE_AREA = 700_000
# Frames whose contrast differs from the usual by more than this factor were taken through cloud.
_EQUALLY_BRIGHT = 1.3


class Marks(NamedTuple):
    """At the frames' size."""

    hidden: Array | None
    shading: Shading | None

    @property
    def transmission(self) -> Array:
        clear = np.float32(1) if self.hidden is None else ~self.hidden
        return np.asarray(clear * (self.shading.gain if self.shading else np.float32(1)), np.float32)

    @property
    def notes(self) -> list[str]:
        notes = ["Evened out dust or fringes that stay on the sensor while the scene moves."] if self.shading else []
        if self.hidden is not None:
            notes.append(f"Ignored an obstacle or text that covers {self.hidden.mean():.1%} of the sensor.")
        return notes


def marks_on_sensor(source: Source, survey: Survey, progress: Progress | None) -> Marks | None:
    contrasts = np.array([band(copy).std() for copy in survey.copies])
    usual = np.median(contrasts)
    used = (
        (survey.drift.confidence > 0) & (contrasts * _EQUALLY_BRIGHT >= usual) & (contrasts <= usual * _EQUALLY_BRIGHT)
    )
    if used.sum() < _LEAST_FRAMES:
        return None
    shifts = survey.drift.shifts[used]
    marks = _marks_in(survey.copies[used], shifts, source.size)
    size, frames = size_within(source.size, _CLOSE_AREA), Frames.of(source, survey.findings)
    if marks and size != size_of(survey.copies[0]):
        closer = each(lambda number: frames.guide(number, size).picture, survey.numbers[used], progress, "Surveying")
        return _marks_in(np.array(list(closer)), shifts, source.size)
    return marks


def _marks_in(copies: Array, shifts: Array, frame_size: Size) -> Marks | None:
    shifts = shifts / pixels_per_cell(size_of(copies[0]), frame_size)
    if spread_of(shifts) < _LEAST_SPREAD:
        return None
    hidden = find_obstacles(copies, shifts)
    if shading := find_shading(copies, shifts, ~hidden):
        gain = cv2.resize(shading.gain.astype(np.float32), frame_size[::-1], interpolation=cv2.INTER_CUBIC)
        shading = shading._replace(gain=gain)
    return (
        Marks(resize_mask(hidden, frame_size) if hidden.any() else None, shading) if shading or hidden.any() else None
    )


def unshaded(source: Source, shading: Shading, survey: Survey) -> Source:
    low, span = channel_levels(source, survey.numbers, survey.findings)
    black, factor = (low + shading.black * span).astype(np.float32), 1 / shading.gain

    def load(number: int) -> Array:
        picture = np.asarray(source.load(number), np.float32)
        return picture + (picture - black) * per_channel(factor - 1, picture)

    return replace(source, load=load)
