"""A stabilized video, for measuring signals over time."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..alignment.aligned import Aligned
from ..base.errors import UnreadableFrameError
from ..base.options import Options, resolve, values_for
from ..base.parallel import Progress
from ..numerics.images import Array, local_contrast
from ..stacks.findings import detail_scale
from ..stacks.frames import Frames, as_frames
from ..stacks.layout import Layout
from ..stages.internal.stage import stabilize_internal
from ..stages.prepare.calibrate import calibrated
from ..stages.prepare.stage import numbers_in_range, prepare
from ..stages.register import register

VIDEO_OPTIONS = ("frame_range", "roi", "motion_channel", "drift", "flow", "passes", "survey", "registration", "unfold")


def stabilize_video(
    frames: Any, *, axes: str | None = None, progress: Progress | None = None, **options: Any
) -> Aligned:
    """Every frame, in order, in the restored picture's geometry. Pixels are moved and never rescaled.

    Options: frame_range, roi, motion_channel, drift, flow, passes, survey, registration, unfold.
    """
    chosen = replace(resolve("auto", options, allowed=VIDEO_OPTIONS), drop_bad=False)
    given = as_frames(frames, axes).as_source()
    prepared = prepare(Frames.of(given), progress=progress, **values_for(chosen, "prepare")).frames
    stable = stabilize_internal(_shapes_only(prepared), progress=progress, **values_for(chosen, "internal")).frames
    measured = register(stable, progress=progress, **values_for(chosen, "register")).frames.total_fields()

    numbers = numbers_in_range(given.count, chosen.frame_range)
    untouched, _ = calibrated(given, numbers, None, None, Options(hot_pixels=False, roi=chosen.roi), progress)
    # A blank or unreadable frame keeps its place in time, with the motion of the next good one.
    fields = measured.take(np.minimum(np.searchsorted(prepared.numbers, numbers), len(prepared) - 1)).of_frames(numbers)

    def load(number: int) -> Array:
        try:
            return untouched.load(number)
        except UnreadableFrameError:
            return np.full((*untouched.size, untouched.layout.channels), np.nan, np.float32).squeeze()

    return Aligned(Frames.of(replace(untouched, load=load)).take(numbers).warped(fields), fields)


def _shapes_only(frames: Frames) -> Frames:
    """Flow on the frames themselves would take a cell that lights up for one that swells, and squeeze it."""
    unmoved, width = Frames.of(frames.source), 4 * detail_scale(frames).binning

    def load(number: int) -> Array:
        picture, valid = unmoved.guide(number)
        return np.where(valid, local_contrast(picture, width), np.float32(np.nan))

    source = replace(frames.source, load=load, layout=Layout(), motion_channel=None)
    return Frames(source, frames.numbers, frames.shifts, prepared=True)
