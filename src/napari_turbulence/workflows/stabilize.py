"""A stabilized video, for measuring signals over time."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..base.errors import UnreadableFrameError, warn_of
from ..base.options import Options, resolve, values_for
from ..base.parallel import Progress
from ..io.result import Stabilized, per_part
from ..numerics.images import Array, local_contrast
from ..stacks.findings import Ratings
from ..stacks.frames import Frames, as_planes
from ..stacks.layout import Layout
from ..stacks.source import Source
from ..stacks.study import study
from ..stacks.volumes import Volumes
from ..stages.fuse.check import checked
from ..stages.internal.stage import stabilize_internal
from ..stages.prepare.calibrate import calibrated
from ..stages.prepare.stage import numbers_in_range, prepare
from ..stages.register import register

VIDEO_OPTIONS = ("frame_range", "roi", "motion_channel", "drift", "flow", "passes", "survey", "registration", "unfold")


def stabilize_video(
    frames: Any, *, axes: str | None = None, progress: Progress | None = None, **options: Any
) -> Stabilized:
    """Every frame, in order, in the restored picture's geometry. Pixels are moved and never rescaled.

    Volumes are stabilized plane by plane.
    Options: frame_range, roi, motion_channel, drift, flow, passes, survey, registration, unfold.
    """
    chosen = replace(resolve("auto", options, allowed=VIDEO_OPTIONS), drop_bad=False)
    planes = [_stabilized(plane.as_source(), chosen, progress) for plane in as_planes(frames, axes)]
    if len(planes) == 1:
        return planes[0]
    return Stabilized(
        Volumes([plane.frames for plane in planes]),
        Volumes([plane.fields for plane in planes]),
        planes[0].indices,
        np.transpose([plane.confidence for plane in planes]),
        per_part("Plane", [plane.notes for plane in planes]),
        per_part("Plane", [plane.warnings for plane in planes]),
    )


def _stabilized(given: Source, chosen: Options, progress: Progress | None) -> Stabilized:
    ready = prepare(Frames.of(given), progress=progress, **values_for(chosen, "prepare"))
    prepared = ready.frames
    stable = stabilize_internal(_shapes_only(prepared), progress=progress, **values_for(chosen, "internal")).frames
    steady, verdicts, warnings = checked(
        register(stable, progress=progress, **values_for(chosen, "register")).frames, progress
    )
    measured = steady.total_fields()

    numbers = numbers_in_range(given.count, chosen.frame_range)
    geometric = Options(hot_pixels=False, roi=chosen.roi, drift=chosen.drift, line_offset=chosen.line_offset)
    calibration = calibrated(given, numbers, None, None, geometric, progress)
    untouched = calibration.source
    # A blank or unreadable frame keeps its place in time, with the motion of the next good one.
    fields = measured.take(np.minimum(np.searchsorted(prepared.numbers, numbers), len(prepared) - 1)).of_frames(numbers)

    def load(number: int) -> Array:
        try:
            return untouched.load(number)
        except UnreadableFrameError:
            channels = 1 if untouched.mosaic else untouched.layout.channels
            return np.full((*untouched.size, channels), np.nan, np.float32).squeeze()

    assert prepared.findings.ratings
    findings = replace(prepared.findings, ratings=Ratings(*np.nan_to_num(prepared.findings.ratings)), hidden=None)
    moved = Frames.of(replace(untouched, load=load), findings).take(numbers).warped(fields)
    # Prepare's other repairs steer the measurement, but are not made to the output.
    confidence, blank = moved.ratings.confidence, len(numbers) - len(prepared)
    notes = [*given.info.notes, *calibration.notes]
    if unplaced := int(np.sum(confidence == 0)):
        cause = (
            f"are blank or unreadable ({blank}) or show too little to be placed"
            if blank
            else "show too little to be placed"
        )
        notes.append(f"{unplaced} of {len(numbers)} frames {cause}, and stay with their neighbours.")
    return Stabilized(
        moved,
        fields,
        numbers,
        confidence,
        tuple(notes),
        ready.warnings + warn_of(*warnings),
        (*ready.corrections, *verdicts),
    )


def _shapes_only(frames: Frames) -> Frames:
    """Flow on the frames themselves would take a cell that lights up for one that swells, and squeeze it."""
    unmoved, width = Frames.of(frames.source, frames.findings), 4 * frames.findings.scale.binning

    def load(number: int) -> Array:
        picture, valid = unmoved.guide(number)
        shapes = local_contrast(picture, width)
        return shapes if valid.all() else np.where(valid, shapes, np.float32(np.nan))

    source = replace(frames.source, load=load, layout=Layout(), motion_channel=None, mosaic=None)
    known = frames.findings
    own = study(source, frames.numbers)
    findings = replace(known, levels=own.levels, scale=own.scale, hidden=None, interference=None, envelope=None)
    return Frames(source, frames.numbers, frames.shifts, learnt=findings)
