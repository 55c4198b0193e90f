"""A stabilized video, for measuring signals over time."""

from dataclasses import replace
from typing import Any

import numpy as np

from .errors import UnreadableFrameError
from .numerics.images import Array
from .options import Options, resolve, values_for
from .parallel import Progress
from .stacks.frames import Frames, as_frames
from .stages.calibrate import calibrated
from .stages.common import Aligned
from .stages.internal import stabilize_internal
from .stages.prepare import numbers_in_range, prepare
from .stages.register import register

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
    stable = stabilize_internal(prepared, progress=progress, **values_for(chosen, "internal")).frames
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
