"""Separates patterns that are fixed to the sensor from the scene that drifts over it.

Obstacles, black bars and burnt-in text are masked. Dust shadows and fringes are divided out, by a flat field that is
estimated from the recording itself.
"""

from dataclasses import replace
from typing import NamedTuple

import cv2
import numpy as np

from ...base.corrections import Correction, decide_correction
from ...base.messages import Message, MessageKind
from ...base.options import Options
from ...base.parallel import Progress, parallel_map
from ...numerics.camera.bars import MIN_BAR_EDGE_FRACTION, find_bars
from ...numerics.camera.flat_field import MIN_FLAT_EXPLAINED_FRACTION, FlatField, estimate_flat_field
from ...numerics.camera.obstacles import MIN_FIXED_OUTLINE_FRACTION, find_obstacles
from ...numerics.images import Array, Size, expand_to_channels, resize_mask, spatial_size
from ...numerics.motion.correlation import matching_band_pass
from ...numerics.motion.fixed_pattern import shift_spread
from ...numerics.motion.warping import pixels_per_cell
from ...stacks.frames import Frames
from ...stacks.guide import guide_image, pyramid_size
from ...stacks.noise import channel_levels
from ...stacks.source import Source
from .reference import Reference

# To be told from the sensor, the scene must drift by this many downsampled pixels, over this many frames.
_MIN_DRIFT_SPREAD_PIXELS = 1.5
_MIN_FRAMES = 10
_FRAMES_FOR_BARS = 5
# What is detected on the reference's small samples is estimated again on frames of up to this many pixels.
_MAX_REFINEMENT_PIXELS = 700_000
# Frames whose contrast differs from the median by more than this factor were taken through cloud, and are not used.
_MAX_CONTRAST_RATIO = 1.3

_FLAT_FIELDED = MessageKind("Flat-fielded dust or fringes that stay on the sensor while the scene moves.")
_MASKED = MessageKind("Masked an obstacle, black bar or text that covers {fraction:.1%} of the sensor.")
_MASKING_BARS = MessageKind("masking black bars on {fraction:.1%} of the frame")
_MASKING_OBSTACLE = MessageKind("masking an obstacle on {fraction:.1%} of the sensor")
_FLAT_FIELDING = MessageKind("flat-fielding dust or fringes")


class SensorMap(NamedTuple):
    """The patterns that were found on the sensor, at the frames' size."""

    #: (Y, X) mask of the pixels that do not see the scene.
    occluded: Array | None = None
    flat_field: FlatField | None = None
    corrections: tuple[Correction, ...] = ()

    @property
    def is_clean(self) -> bool:
        return self.occluded is None and self.flat_field is None

    def combine(self, later: "SensorMap") -> "SensorMap":
        """The union of both masks, with the flat field of `later`."""
        masks = [mask for mask in (self.occluded, later.occluded) if mask is not None]
        occluded = np.any(masks, axis=0) if masks else None
        return SensorMap(occluded, later.flat_field, self.corrections + later.corrections)

    @property
    def transmission(self) -> Array | None:
        """(Y, X): the fraction of the flux that reaches each pixel, or None if the sensor is clean."""
        if self.is_clean:
            return None
        unobstructed = np.float32(1) if self.occluded is None else ~self.occluded
        gain = self.flat_field.gain if self.flat_field else 1
        return np.asarray(unobstructed * gain, np.float32)

    @property
    def messages(self) -> list[Message]:
        messages = [_FLAT_FIELDED()] if self.flat_field else []
        if self.occluded is not None:
            messages.append(_MASKED(fraction=self.occluded.mean()))
        return messages


def detect_black_bars(source: Source, numbers: Array) -> SensorMap:
    """Find letterbox bars. They need no drift to be seen, so they can be masked while it is estimated."""
    grays = [source.grayscale(frame) for _, frame in source.sample_frames(numbers, _FRAMES_FOR_BARS)]
    if not grays:
        return SensorMap()
    bars, edge_fraction = find_bars(np.mean(grays, axis=0))
    proposal = _MASKING_BARS(fraction=bars.mean())
    correction = decide_correction(
        "obstacles", proposal, "of their edge is a straight step", edge_fraction, MIN_BAR_EDGE_FRACTION
    )
    return SensorMap(bars, None, (correction,)) if correction.applied else SensorMap()


def detect_sensor_patterns(
    source: Source, reference: Reference, options: Options, progress: Progress | None
) -> SensorMap:
    """Find obstacles and dust, beyond the black bars that the reference already masks."""
    contrasts = np.array([matching_band_pass(sample).std() for sample in reference.samples])
    ratios = contrasts / max(np.median(contrasts), np.finfo(np.float32).tiny)
    is_used = (reference.drift.confidence > 0) & (ratios * _MAX_CONTRAST_RATIO >= 1) & (ratios <= _MAX_CONTRAST_RATIO)
    if is_used.sum() < _MIN_FRAMES:
        return SensorMap()
    shifts, bars = reference.drift.shifts[is_used], reference.analysis.occluded
    found = _estimate_sensor_map(reference.samples[is_used], shifts, source.size, bars, options)

    size = pyramid_size(source.size, _MAX_REFINEMENT_PIXELS)
    if found.is_clean or size == spatial_size(reference.samples[0]):
        return found
    frames = Frames.from_source(source, reference.analysis)
    larger = parallel_map(
        lambda number: guide_image(frames, number, size).image, reference.numbers[is_used], progress, "Sampling frames"
    )
    return _estimate_sensor_map(np.array(list(larger)), shifts, source.size, bars, options)


def _estimate_sensor_map(
    images: Array, shifts: Array, frame_size: Size, bars: Array | None, options: Options
) -> SensorMap:
    size = spatial_size(images[0])
    shifts = shifts / pixels_per_cell(size, frame_size)
    if shift_spread(shifts) < _MIN_DRIFT_SPREAD_PIXELS:
        return SensorMap()

    occluded, flat_field, corrections = np.zeros(size, bool), None, []
    if options.obstacles and (candidates := find_obstacles(images, shifts)):
        mask, correction = _select_obstacles(candidates)
        corrections.append(correction)
        if correction.applied:
            occluded = mask
    if options.dust:
        excluded = occluded if bars is None else occluded | resize_mask(bars, size)
        explained, flat_field = estimate_flat_field(images, shifts, ~excluded)
        evidence = "of the residual in other frames is explained"
        corrections.append(
            decide_correction("dust", _FLAT_FIELDING(), evidence, explained, MIN_FLAT_EXPLAINED_FRACTION)
        )
    if flat_field:
        gain = cv2.resize(flat_field.gain, frame_size[::-1], interpolation=cv2.INTER_CUBIC)
        flat_field = flat_field._replace(gain=gain)
    return SensorMap(resize_mask(occluded, frame_size) if occluded.any() else None, flat_field, tuple(corrections))


def _select_obstacles(candidates: list[tuple[Array, float]]) -> tuple[Array, Correction]:
    """Unite the candidates whose outline is fixed to the sensor. If none is, the best is recorded as declined."""
    accepted = [
        (mask, fixed_fraction) for mask, fixed_fraction in candidates if fixed_fraction >= MIN_FIXED_OUTLINE_FRACTION
    ]
    masks, fixed_fractions = zip(*accepted or [max(candidates, key=lambda candidate: candidate[1])], strict=True)
    mask = np.any(masks, axis=0)
    proposal, evidence = _MASKING_OBSTACLE(fraction=mask.mean()), "of its outline is fixed to the sensor"
    return mask, decide_correction("obstacles", proposal, evidence, min(fixed_fractions), MIN_FIXED_OUTLINE_FRACTION)


def apply_flat_field(source: Source, flat_field: FlatField, reference: Reference) -> Source:
    """A source whose frames are divided by the flat field's gain, above its black level."""
    black_levels, intensity_ranges = channel_levels(source, reference.numbers, reference.analysis)
    black = (black_levels + flat_field.black * intensity_ranges).astype(np.float32)
    inverse_gain = 1 / flat_field.gain

    def load(number: int) -> Array:
        frame = np.asarray(source.load(number), np.float32)
        return frame + (frame - black) * expand_to_channels(inverse_gain - 1, frame)

    return replace(source, load=load)
