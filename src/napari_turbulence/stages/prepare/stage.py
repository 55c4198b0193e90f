"""The Prepare stage, which runs the steps of this package in order."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...base.corrections import Correction
from ...base.errors import InputError
from ...base.messages import HasMessages, Message, emit_warnings
from ...base.options import Options
from ...base.parallel import Progress
from ...base.signatures import accepts_options, options_from
from ...numerics.images import Array
from ...stacks.analysis import MotionStrategy
from ...stacks.context import Placement
from ...stacks.frames import Frames
from ...stacks.inputs import as_frames
from ...stacks.pairing import recording_generation
from ...stacks.regions import resolve_regions
from ...stacks.source import collapse_grey_rgb
from . import report
from .calibrate import calibrate
from .drift import centre_drift, estimate_region_drift, motion_region, select_motion_channel
from .moving_objects import detect_moving_objects
from .normalization import apply_gain_and_offset, estimate_gain_and_offset
from .quality import compute_frame_metrics
from .rejection import find_bad_frames
from .strategy import choose_strategy
from .survey import Survey, survey_recording
from .tracking import Track, track_frames

# With these strategies every frame should resemble the reference image, so it can be judged against it.
_STATIC_STRATEGIES = (MotionStrategy.TEMPLATE, MotionStrategy.SPARSE_ACTIVITY)


@dataclass(frozen=True, eq=False)
class Prepared(HasMessages):
    """The result of `prepare`.

    Attributes
    ----------
    frames : (T, ...) lazy array of float32
        The usable frames, calibrated and shifted by whole pixels.
    indices : (T,) ndarray of int
        Their numbers in the input.
    shifts : (T, 2) ndarray of int
        The drift that was removed from each, as (dy, dx) in pixels.
    dropped : dict
        The reason for dropping each of the other frames, by frame number.
    sensor : (Y, X) ndarray or None
        The fraction of the flux that reaches each pixel past dust and obstacles, or None if none were found.
    corrections : tuple of Correction
        The corrections that were applied or declined, each with its figure of merit.
    messages : tuple
        The notes and warnings. `notes` and `warnings` give them as text.
    """

    frames: Frames
    indices: Array
    shifts: Array
    dropped: Mapping[int, str]
    sensor: Array | None
    corrections: tuple[Correction, ...]
    messages: tuple[Message, ...]

    @property
    def confidence(self) -> Array:
        """The confidence in each frame's shift, from 0 to 1. At 0, the shift is interpolated from its neighbours'."""
        return self.frames.metrics.confidence


@accepts_options
def prepare(
    frames: Any,
    *,
    dark: Any = None,
    flat: Any = None,
    axes: str | None = None,
    preset: str = "auto",
    progress: Progress | None = None,
    frame_range: Sequence[int] | None = (),
    roi: Sequence[int] | None = (),
    motion_channel: int | None = None,
    hot_pixels: bool = True,
    drift: bool = True,
    motion_roi: Sequence[int] | None = (),
    line_offset: bool = True,
    dust: bool = True,
    obstacles: bool = True,
    equalize: bool = True,
    drop_bad: bool = True,
) -> Prepared:
    """Calibrate raw frames, align them globally, drop bad ones and measure their quality.

    Drift is estimated by cross-correlation with a reference image and removed by whole pixels, so that no frame is
    blurred by interpolation. Each frame's sharpness and noise are measured in the same pass, for `subsample`.

    Parameters
    ----------
    frames : (T, Y, X) or (T, Y, X, 3) array_like, capture from `read`, or Image layer
        The recording.
    dark, flat : array_like, optional
        A master dark and a master flat, or stacks to average, shaped like the frames. The flat must have its own bias
        removed.
    axes : str, optional
        The names of the axes if they are not as above, such as ``"TCYX"``.
    preset : {'auto', 'paper', 'fast'}, default 'auto'
        The set of defaults for the options: automatic, the paper's method, or a fast preview.
    progress : callable, optional
        Called as ``progress(step, done, total)``. Raise `Cancelled` from it to stop.

    Returns
    -------
    Prepared
        The usable frames, with their drift and what was corrected.

    See Also
    --------
    subsample : The next stage.

    Examples
    --------
    >>> import napari_turbulence as nt
    >>> from skimage import data
    >>> video = nt.simulate(data.camera()[100:164, 200:264], count=12, seed=0).frames
    >>> video[3] = 0
    >>> prepared = nt.prepare(video)
    >>> prepared.dropped[3]
    'blank'
    """
    options = options_from(resolve_regions(locals()))
    source = as_frames(frames, axes).as_source()
    placement = Placement.of_region(options.roi, source.size, recording_generation(frames))
    numbers = frame_numbers(source.count, options.frame_range)
    if dark is None and flat is None:
        source = collapse_grey_rgb(source)
    calibration = calibrate(source, numbers, dark, flat, options, progress)
    source = select_motion_channel(calibration.source, options.motion_channel)
    if options.motion_roi and options.drift and source.drift is None:
        source = replace(source, drift=estimate_region_drift(source, numbers, options, progress))

    survey = survey_recording(source, numbers, options, progress)
    track = track_frames(survey, numbers, options.drift, progress)
    strategy = choose_strategy(track.has_scene, survey.is_sequential, survey.reference.analysis.has_sparse_activity)

    bad_frames = find_bad_frames(track) if options.drop_bad and strategy in _STATIC_STRATEGIES else {}
    dropped = {**track.unusable, **bad_frames}
    is_good = ~np.isin(track.numbers, list(bad_frames))
    input_messages = report.describe_input(source, dropped, len(numbers))
    if is_good.sum() < 2:
        raise InputError(f"fewer than 2 usable frames are left. {input_messages[-1]}")
    stack = replace(_build_stack(survey, track.select(is_good), strategy, options), placement=placement)

    messages = (
        *input_messages,
        *calibration.messages,
        *survey.sensor.messages,
        *report.describe_tracking(track, is_good, strategy, survey.source),
    )
    corrections = (
        *calibration.corrections,
        *survey.sensor.corrections,
        *report.tracking_corrections(track, is_good, stack.shifts),
    )
    emit_warnings(messages)
    dropped = dict(sorted(dropped.items()))
    return Prepared(stack, stack.numbers, stack.shifts, dropped, survey.sensor.transmission, corrections, messages)


def frame_numbers(count: int, frame_range: Sequence[int]) -> Array:
    """The numbers of those of `count` frames that the `frame_range` option selects."""
    numbers = np.arange(count)[slice(*frame_range)] if frame_range else np.arange(count)
    if len(numbers) < 2:
        raise InputError(f"the frame range {frame_range} holds fewer than 2 of the {count} frames")
    return numbers


def _build_stack(survey: Survey, track: Track, strategy: MotionStrategy, options: Options) -> Frames:
    """The frames of `track`, shifted and normalized, with their analysis."""
    source, reference = survey.source, survey.reference
    # Drift that was estimated elsewhere is centred already.
    drift = track.shifts if source.drift is not None else centre_drift(track)
    shifts = np.rint(drift).astype(int)

    normalization = None
    if options.equalize and strategy in _STATIC_STRATEGIES:
        normalization = estimate_gain_and_offset(track.statistics, float(reference.thumbnail.mean()))
    metrics = compute_frame_metrics(track, drift - shifts, normalization, reference.analysis.scale, source.count)
    analysis = replace(
        reference.analysis, strategy=strategy, metrics=metrics, motion_region=motion_region(source, options)
    )
    if normalization:
        source = apply_gain_and_offset(source, track.numbers, normalization, analysis)

    stack = Frames(source, track.numbers, shifts).with_analysis(analysis)
    if strategy is MotionStrategy.TEMPLATE:
        stack = stack.with_analysis(detect_moving_objects(stack))
    return stack
