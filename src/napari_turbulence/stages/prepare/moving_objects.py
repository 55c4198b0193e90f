"""Detects moving objects and flowing regions in drift-corrected frames, so that guide images can exclude them."""

from dataclasses import replace

import numpy as np

from ...base.parallel import parallel_map
from ...numerics.images import evenly_spaced_indices
from ...numerics.motion.directed_motion import detect_directed_motion
from ...numerics.motion.moving_objects import IntensityEnvelope
from ...stacks.analysis import Analysis
from ...stacks.frames import Frames
from ...stacks.guide import grayscale_source, guide_image, pyramid_size
from ...stacks.masked import masked_mean
from ...stacks.noise import analyze_source

# They are sought in this many pairs of consecutive frames, downsampled to at most this many pixels.
_SAMPLED_PAIRS = 13
_MAX_PIXELS = 40_000


def detect_moving_objects(frames: Frames) -> Analysis:
    """The frames' analysis, with `background` and `flowing` set if there is something to exclude."""
    if len(frames) < _SAMPLED_PAIRS // 2:
        return frames.analysis
    size = pyramid_size(frames.frame_size, _MAX_PIXELS)
    starts = evenly_spaced_indices(len(frames) - 1, _SAMPLED_PAIRS)
    interleaved = np.ravel([starts, starts + 1], "F")
    guides = list(parallel_map(lambda index: guide_image(frames, index, size), interleaved))
    mean = masked_mean(guides)
    images = np.array([guide.fill_from(mean) for guide in guides])
    first_of_pairs, second_of_pairs = images[::2], images[1::2]

    background = IntensityEnvelope.from_frames(first_of_pairs)
    has_objects = any(background.detect_moving_objects(image) is not None for image in first_of_pairs)
    analysis = replace(frames.analysis, background=background if has_objects else None)
    flowing = detect_directed_motion(first_of_pairs, second_of_pairs)
    if not flowing.any():
        return analysis
    return _remeasure_noise_ratio(frames.with_analysis(replace(analysis, flowing=flowing)))


def _remeasure_noise_ratio(frames: Frames) -> Analysis:
    """A flow's contrast would count as the scene's, and too few frames would be selected to average out the noise."""
    guides = grayscale_source(frames.source, lambda index: guide_image(frames, index).image)
    noise_ratio = analyze_source(guides, np.arange(len(frames))).scale.noise_ratio
    return replace(frames.analysis, scale=frames.analysis.scale._replace(noise_ratio=noise_ratio))
