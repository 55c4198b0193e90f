"""Whether the alignment helped: do two halves of the frames agree on more detail with it than without?"""

from dataclasses import replace

import numpy as np

from ...base.corrections import Correction
from ...base.parallel import Progress, each
from ...numerics.images import TINY, band_pass, spread_out
from ...stacks.frames import Frames
from ...stacks.means import mean_of

_FRAMES = 12
# Resampling costs a little detail even where it does no harm.
_LEAST_GAIN = -0.2
# Standard errors by which the plainer result must be ahead.
_SURE = 3.0
# `band_pass` leaves about one independent value in this many pixels.
_PIXELS_PER_VALUE = 3

_WARPING_HURT = (
    "Two halves of the frames agree less after the local alignment than before it, so only the drift was removed. "
    "Something in the scene may move or change: choose a region or a range of frames without it."
)
_ALIGNING_HURT = (
    "Two halves of the frames agree less after the alignment than before it, so the frames were left where they were. "
    "They may be too faint to align: take longer exposures, or measure on a brighter channel."
)


def checked(frames: Frames, progress: Progress | None) -> tuple[Frames, list[Correction], list[str]]:
    """The frames or a plainer version of them, the verdicts, and a warning if one was against them."""
    if not frames.prepared or not frames.findings.shares_scene or len(frames) < 4:
        return frames, [], []
    unwarped = replace(frames, motion=None)
    plainer = [("model", "the local alignment", unwarped, _WARPING_HURT)] if frames.motion else []
    # Dust is sharpest in unmoved frames, so drift that was plain to see is not put to the test.
    if frames.shifts.any() and np.median(frames.ratings.confidence) < 0.5:
        unmoved = replace(unwarped, shifts=np.zeros_like(frames.shifts))
        plainer.append(("drift", "moving frames that show little", unmoved, _ALIGNING_HURT))
    best, shared, verdicts, warnings = frames, _shared_detail(frames, progress)[0] if plainer else 0, [], []
    for name, proposal, candidate, warning in plainer:
        rival, error = _shared_detail(candidate, progress)
        gain = (shared - rival) / (max(shared, rival, 0) + _SURE * error / -_LEAST_GAIN + TINY**2)
        verdicts.append(Correction.judged(name, proposal, "of the halves' shared detail is gained", gain, _LEAST_GAIN))
        if not verdicts[-1].applied:
            best, shared, warnings = candidate, rival, [warning]
    return best, verdicts, warnings


def _shared_detail(frames: Frames, progress: Progress | None) -> tuple[float, float]:
    """The power in the finest real octave that the means of two halves have in common, and its standard error."""
    size = frames.findings.scale.size
    samples = list(
        each(lambda index: frames.guide(index, size), spread_out(len(frames), _FRAMES), progress, "Checking")
    )
    first, second = (band_pass(mean_of(samples[half::2])) for half in (0, 1))
    error = np.mean((first - second) ** 2) / 2 * np.sqrt(_PIXELS_PER_VALUE / first.size)
    return float(np.mean(first * second)), float(error)
