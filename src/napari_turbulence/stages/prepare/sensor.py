"""Telling what is fixed to the sensor from the scene that moves over it."""

from dataclasses import replace
from typing import NamedTuple

import cv2
import numpy as np

from ...base.corrections import Correction
from ...base.options import Options
from ...base.parallel import Progress, each
from ...numerics.camera.bars import LEAST_EDGE, find_bars
from ...numerics.camera.dust import LEAST_EXPLAINED, Shading, find_shading
from ...numerics.camera.obstacles import LEAST_FIXED, find_obstacles
from ...numerics.images import Array, Size, per_channel, resize_mask, size_of
from ...numerics.motion.layers import spread_of
from ...numerics.motion.matching import band
from ...numerics.motion.warping import pixels_per_cell
from ...stacks.frames import Frames
from ...stacks.source import Source
from ...stacks.study import channel_levels
from .reference import Reference, size_within

# Pixels of a copy by which the scene must move for anything to be told from it.
_LEAST_SPREAD = 1.5
_LEAST_FRAMES, _BAR_FRAMES = 10, 5
# What shows on the reference's copies is looked at again on copies of up to this many pixels.
_CLOSE_AREA = 700_000
# Frames whose contrast differs from the usual by more than this factor were taken through cloud.
_EQUALLY_BRIGHT = 1.3


class SensorMap(NamedTuple):
    """At the frames' size."""

    hidden: Array | None = None
    shading: Shading | None = None
    corrections: tuple[Correction, ...] = ()

    @property
    def is_clear(self) -> bool:
        return self.hidden is None and self.shading is None

    def joined(self, found: "SensorMap") -> "SensorMap":
        masks = [mask for mask in (self.hidden, found.hidden) if mask is not None]
        return SensorMap(np.any(masks, axis=0) if masks else None, found.shading, self.corrections + found.corrections)

    @property
    def transmission(self) -> Array | None:
        clear = np.float32(1) if self.hidden is None else ~self.hidden
        return None if self.is_clear else np.asarray(clear * (self.shading.gain if self.shading else 1), np.float32)

    @property
    def notes(self) -> list[str]:
        notes = ["Evened out dust or fringes that stay on the sensor while the scene moves."] if self.shading else []
        if self.hidden is not None:
            notes.append(f"Ignored an obstacle, black bar or text that covers {self.hidden.mean():.1%} of the sensor.")
        return notes


def black_bars(source: Source, numbers: Array, options: Options) -> SensorMap:
    """They are plain without the scene's motion, and so can be ignored while that is sought."""
    planes = [source.motion_plane(raw) for _, raw in source.usable(numbers, _BAR_FRAMES)] if options.obstacles else []
    if not planes:
        return SensorMap()
    hidden, edge = find_bars(np.mean(planes, axis=0))
    proposal = f"ignoring black bars on {hidden.mean():.1%} of the frame"
    verdict = Correction.judged("obstacles", proposal, "of their edge is a straight step", edge, LEAST_EDGE)
    return SensorMap(hidden, None, (verdict,)) if verdict.applied else SensorMap()


def sensor_map(source: Source, reference: Reference, options: Options, progress: Progress | None) -> SensorMap:
    """Beyond what the reference ignores already."""
    contrasts = np.array([band(copy).std() for copy in reference.copies])
    ratios = contrasts / max(np.median(contrasts), np.finfo(np.float32).tiny)
    used = (reference.drift.confidence > 0) & (ratios * _EQUALLY_BRIGHT >= 1) & (ratios <= _EQUALLY_BRIGHT)
    if used.sum() < _LEAST_FRAMES:
        return SensorMap()
    shifts, bars = reference.drift.shifts[used], reference.findings.hidden
    found = _map_from(reference.copies[used], shifts, source.size, bars, options)
    size, frames = size_within(source.size, _CLOSE_AREA), Frames.of(source, reference.findings)
    if found.is_clear or size == size_of(reference.copies[0]):
        return found
    closer = each(lambda number: frames.guide(number, size).picture, reference.numbers[used], progress, "Surveying")
    return _map_from(np.array(list(closer)), shifts, source.size, bars, options)


def _map_from(copies: Array, shifts: Array, frame_size: Size, bars: Array | None, options: Options) -> SensorMap:
    shifts = shifts / pixels_per_cell(size_of(copies[0]), frame_size)
    if spread_of(shifts) < _LEAST_SPREAD:
        return SensorMap()
    hidden, shading, corrections = np.zeros(size_of(copies[0]), bool), None, []
    if options.obstacles and (candidates := find_obstacles(copies, shifts)):
        kept = [pair for pair in candidates if pair[1] >= LEAST_FIXED]
        masks, figures = zip(*kept or [max(candidates, key=lambda pair: pair[1])], strict=True)
        proposed = np.any(masks, axis=0)
        proposal = f"ignoring an obstacle on {proposed.mean():.1%} of the sensor"
        corrections.append(
            Correction.judged("obstacles", proposal, "of its outline stays put", min(figures), LEAST_FIXED)
        )
        hidden = proposed & corrections[-1].applied
    if options.dust:
        ignored = hidden if bars is None else hidden | resize_mask(bars, size_of(hidden))
        explained, shading = find_shading(copies, shifts, ~ignored)
        evidence = "of what differs between other frames is explained"
        corrections.append(
            Correction.judged("dust", "evening out dust or fringes", evidence, explained, LEAST_EXPLAINED)
        )
    if shading:
        shading = shading._replace(gain=cv2.resize(shading.gain, frame_size[::-1], interpolation=cv2.INTER_CUBIC))
    return SensorMap(resize_mask(hidden, frame_size) if hidden.any() else None, shading, tuple(corrections))


def unshaded(source: Source, shading: Shading, reference: Reference) -> Source:
    low, span = channel_levels(source, reference.numbers, reference.findings)
    black, factor = (low + shading.black * span).astype(np.float32), 1 / shading.gain

    def load(number: int) -> Array:
        picture = np.asarray(source.load(number), np.float32)
        return picture + (picture - black) * per_channel(factor - 1, picture)

    return replace(source, load=load)
