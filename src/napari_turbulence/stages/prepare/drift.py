"""Drift that is estimated on one region or projection of a recording, to be applied to all of it."""

from dataclasses import replace

import numpy as np

from ...base.errors import InputError
from ...base.options import Options
from ...base.parallel import Progress
from ...numerics.images import Array
from ...stacks.source import Source
from .calibrate import crop_source
from .survey import survey_recording
from .tracking import Track, track_frames

# A frame that shows this fraction of the scene counts as showing all of it.
_FULLY_VISIBLE_FRACTION = 0.9


def select_motion_channel(source: Source, channel: int | None) -> Source:
    """Make `channel` the one that motion is estimated on. None stands for the mean of all."""
    if channel is not None and channel >= source.layout.channels:
        raise InputError(f"there is no motion channel {channel}: channels run from 0 to {source.layout.channels - 1}")
    return replace(source, motion_channel=channel)


def motion_region(source: Source, options: Options) -> tuple[int, ...]:
    """Convert `motion_roi` from the recording's pixels to those of `source`, which is cropped to `roi`."""
    if not options.motion_roi:
        return ()
    top, left = options.roi[:2] or (0, 0)
    height, width = source.size
    bounds = np.subtract(options.motion_roi, (top, left, top, left))
    return tuple(np.clip(bounds, 0, (height, width, height, width)).tolist())


def estimate_region_drift(source: Source, numbers: Array, options: Options, progress: Progress | None) -> Array:
    """Estimate the drift of a calibrated source within `motion_roi`, or of its whole frames without one.

    Returns
    -------
    (count, 3) ndarray
        Each frame's dy, dx and confidence, as for `Source.drift`. An unusable frame's shift is interpolated.
    """
    if region := motion_region(source, options):
        source = crop_source(source, *region)
    track = track_frames(survey_recording(source, numbers, options, progress), numbers, True, progress)
    drift = np.zeros((source.count, 3))
    for axis, shifts in enumerate(centre_drift(track).T):
        drift[:, axis] = np.interp(range(source.count), track.numbers, shifts)
    drift[track.numbers, 2] = track.confidence
    return drift


def centre_drift(track: Track) -> Array:
    """The track's shifts relative to the median position of the frames that show most of the scene."""
    visible = np.asarray(track.statistics.visible_fraction)
    is_central = visible >= min(np.median(visible), _FULLY_VISIBLE_FRACTION)
    # The median is one of the shifts: from halfway between two, whole pixels would round both ways.
    return track.shifts - np.percentile(track.shifts[is_central], 50, axis=0, method="nearest")
