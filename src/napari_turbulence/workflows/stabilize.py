"""Motion correction of a whole video, for measuring signals over time."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import cv2
import numpy as np

from ..alignment.models import MOTION_MODELS
from ..base.errors import InputError, UnreadableFrameError
from ..base.messages import PLAIN_NOTE, Message, MessageKind, merge_messages
from ..base.options import Options
from ..base.parallel import Progress
from ..base.signatures import accepts_options, options_from
from ..io.result import Stabilized
from ..numerics.images import Array
from ..numerics.motion.warping import common_valid_region
from ..stacks.capture import as_capture, is_layer_list
from ..stacks.context import MotionContext, OutputFormat, Placement
from ..stacks.fields import Fields
from ..stacks.frames import Frames
from ..stacks.inputs import as_planes
from ..stacks.output import OutputFrames
from ..stacks.pairing import recording_generation
from ..stacks.regions import resolve_regions
from ..stacks.source import Source
from ..stacks.volumes import Volumes
from ..stages.prepare.calibrate import calibrate
from ..stages.prepare.stage import frame_numbers
from .video_motion import VideoMotion, estimate_video_motion
from .volumes import AlignedVolume, align_volume

VIDEO_OPTIONS = (
    *("frame_range", "roi", "motion_channel", "drift", "motion_roi", "line_offset", "dust", "obstacles"),
    *("model", "flow", "passes", "survey", "registration", "unfold", "edges"),
)
# Frames count single photons if this fraction of their pixels is zero and the others' median is below the following.
# Cubic interpolation would undershoot to negative values in them.
_MIN_ZERO_FRACTION = 0.01
_MAX_PHOTON_COUNT = 10

_REPEATED_EDGES = MessageKind(
    "Up to {pixels} pixels at the edges are outside some frames' field of view, and repeat the nearest pixel; "
    "see --edges."
)


@accepts_options
def stabilize_video(
    frames: Any,
    *,
    axes: str | None = None,
    whole_pixels: bool = False,
    progress: Progress | None = None,
    frame_range: Sequence[int] | None = (),
    roi: Sequence[int] | None = (),
    motion_channel: int | None = None,
    drift: bool = True,
    motion_roi: Sequence[int] | None = (),
    line_offset: bool = True,
    dust: bool = True,
    obstacles: bool = True,
    model: str = "dense",
    flow: str = "dis",
    passes: int = 5,
    survey: int = 100,
    registration: str = "adaptive",
    unfold: bool = False,
    edges: str = "repeat",
) -> Stabilized:
    """Correct the motion of every frame of a video, without changing its intensities.

    Every frame is kept, in order, and is resampled once into the recording's mean geometry. A volume moves as a whole,
    also in depth; the ``"dense"`` and ``"lines"`` models then align each z plane further.

    Parameters
    ----------
    frames : (T, Y, X) or (T, Y, X, 3) array_like, capture from `read`, or Image layer
        The recording. A list of Image layers is taken as its channels, which share one motion. They are all
        interpolated linearly if any of them holds only a few photons per pixel, so that no count becomes negative.
    axes : str, optional
        The names of the axes if they are not as above, such as ``"TCYX"`` or ``"TZYX"``.
    whole_pixels : bool, default False
        Shift by whole pixels and planes, without interpolation, which keeps the values and the data type.
    progress : callable, optional
        Called as ``progress(step, done, total)``. Raise `Cancelled` from it to stop.

    Returns
    -------
    Stabilized
        The lazy, motion-corrected video, with its displacement fields.

    Warns
    -----
    TurbulenceWarning
        If the result may be unreliable, as when the dense model removes a sample's own motion.

    Examples
    --------
    >>> import napari_turbulence as nt
    >>> from skimage import data
    >>> video = nt.simulate(data.camera()[100:164, 200:264], count=12, seed=0).frames
    >>> stabilized = nt.stabilize_video(video, model="shift")
    >>> stabilized.frames.shape, stabilized.shifts.shape
    ((12, 64, 64), (12, 2))
    """
    options = replace(options_from(resolve_regions(locals())), drop_bad=False)
    if whole_pixels:
        # The line offset is a fraction of a pixel.
        options = replace(options, line_offset=False)
    if is_layer_list(frames):
        frames, axes = as_capture(frames, axes), None
    planes = as_planes(frames, axes)
    numbers = frame_numbers(len(planes[0]), options.frame_range)
    volume = None
    if len(planes) == 1:
        sources = [planes[0].as_source()]
        motions = [estimate_video_motion(sources[0], numbers, options, progress)]
    else:
        volume = align_volume(planes, options, progress, repeat_ends=options.edges != "nan", whole_planes=whole_pixels)
        sources = [plane.source for plane in volume.planes]
        motions = _estimate_volume_motion(volume, numbers, options, progress)

    fields = [_round_fields(motion.fields) if whole_pixels else motion.fields for motion in motions]
    videos, messages_by_plane = [], []
    for source, plane_fields, motion in zip(sources, fields, motions, strict=True):
        video, input_messages = _apply_motion(source, plane_fields, options, whole_pixels, progress)
        videos.append(video)
        messages_by_plane.append([*input_messages, *motion.messages])
    videos, window, edge_messages = _handle_edges(videos, options.edges)
    placement = Placement.of_region(options.roi, planes[0].frame_size, recording_generation(frames))
    videos = [replace(video, frames=replace(video.frames, placement=placement)) for video in videos]
    dz = volume.dz if volume else None
    fields = [
        plane_fields.with_context(
            MotionContext(placement, len(planes[0]), motion.fields.context.drift, dz, video.format)
        )
        for plane_fields, motion, video in zip(fields, motions, videos, strict=True)
    ]

    corrections = [correction for motion in motions for correction in motion.corrections]
    return Stabilized(
        frames=Volumes(videos) if volume else videos[0],
        fields=Volumes(fields) if volume else fields[0],
        indices=numbers,
        confidence=np.transpose([motion.confidence for motion in motions]) if volume else motions[0].confidence,
        dz=volume.dz[numbers] if volume else None,
        window=window,
        corrections=tuple(dict.fromkeys([*volume.corrections, *corrections] if volume else corrections)),
        messages=(*merge_messages("plane", messages_by_plane), *edge_messages),
    )


def _estimate_volume_motion(
    volume: AlignedVolume, numbers: Array, options: Options, progress: Progress | None
) -> list[VideoMotion]:
    """The motion of each z plane: that of the volume's projection, unless the model can refine it."""
    volume_model = MOTION_MODELS[options.model].volume_model
    shared = estimate_video_motion(volume.projection.source, numbers, replace(options, model=volume_model), progress)
    shared_notes = [message for message in shared.messages if not message.kind.is_warning]

    def plane_motion(source: Source) -> VideoMotion:
        # A blank plane moves with the rest.
        if volume_model == options.model or len(list(source.sample_frames(numbers, 4))) < 2:
            return shared
        own = estimate_video_motion(source, numbers, options, progress)
        own_warnings = [message for message in own.messages if message.kind.is_warning]
        return own._replace(confidence=shared.confidence, messages=(*shared_notes, *own_warnings))

    return [plane_motion(plane.source) for plane in volume.planes]


def _round_fields(fields: Fields) -> Fields:
    return Fields(len(fields), fields.frame_size, lambda index: np.rint(fields.coarse(index)), fields.numbers)


def _apply_motion(
    recording: Source,
    fields: Fields,
    options: Options,
    whole_pixels: bool,
    progress: Progress | None,
) -> tuple[OutputFrames, list[Message]]:
    """Warp the recording's own values, with only geometric calibration. Also return the notes on the input."""
    assert fields.numbers is not None
    geometric = Options(hot_pixels=False, roi=options.roi, drift=options.drift, line_offset=options.line_offset)
    source, calibration_messages, _ = calibrate(recording, fields.numbers, None, None, geometric, progress)

    def load(number: int) -> Array:
        try:
            return source.load(number)
        except UnreadableFrameError:
            channels = 1 if source.mosaic else source.layout.channels
            return np.full((*source.size, channels), np.nan, np.float32).squeeze()

    is_photon_counting = _is_photon_counting(source, fields.numbers)
    interpolation = cv2.INTER_LINEAR if is_photon_counting else cv2.INTER_CUBIC
    if whole_pixels:
        interpolation = cv2.INTER_NEAREST
    frames = Frames.from_source(replace(source, load=load, drift=None)).take(fields.numbers).warp(fields)
    output_format = OutputFormat(interpolation, is_photon_counting, nan_outside=options.edges == "nan")

    notes = [PLAIN_NOTE(text=note) for note in recording.info.notes]
    # Prepare has given the calibration's warnings already.
    notes += [message for message in calibration_messages if not message.kind.is_warning]
    return OutputFrames(frames, output_format), notes


def _is_photon_counting(source: Source, numbers: Array) -> bool:
    if source.dtype.kind != "u":
        return False
    images = [frame for _, frame in source.sample_frames(numbers, 3)]
    if source.layout.axes == "CYX":
        # A faint channel must not get negative counts because it is corrected together with a bright one.
        images = [channel for image in images for channel in np.moveaxis(np.atleast_3d(image), -1, 0) if channel.any()]
    return any(
        np.mean(image == 0) > _MIN_ZERO_FRACTION and np.median(image[image > 0]) < _MAX_PHOTON_COUNT for image in images
    )


def _handle_edges(videos: list[OutputFrames], edges: str) -> tuple[list[OutputFrames], tuple[int, ...], list[Message]]:
    """Return the videos, the (top, left, bottom, right) of the frames that they show, and a note on repeated edges."""
    frame_size = videos[0].frames.frame_size
    whole_frame = (0, 0, *frame_size)
    if edges == "nan":
        return videos, whole_frame, []
    fields = (video.frames.field(index) for video in videos for index in range(len(video)))
    top, left, bottom, right = common = common_valid_region(fields, frame_size)
    if edges == "repeat":
        widest = int(np.abs(np.subtract(common, whole_frame)).max())
        return videos, whole_frame, [_REPEATED_EDGES(pixels=widest)] if widest > 1 else []
    if bottom <= top or right <= left:
        raise InputError("no pixel is covered by every frame, so there is nothing to crop to; use --edges nan")
    return [replace(video, format=replace(video.format, crop=common)) for video in videos], common, []
