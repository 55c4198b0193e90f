"""Guide images: the grayscale, normalized copies of frames on which motion and sharpness are measured.

Whatever would bias a motion estimate is removed from them: obstacles are inpainted, periodic interference is notched
out, flowing regions are smoothed, and moving objects are masked. The motion is then applied to the untouched frames.
"""

from collections.abc import Callable
from dataclasses import replace

import cv2
import numpy as np

from ..base.parallel import Progress, parallel_map
from ..numerics.camera.interference import apply_notch_filter
from ..numerics.images import Array, Size, downscaled_size, evenly_spaced_indices, resize, resize_mask
from ..numerics.inpainting import inpaint_smooth
from ..numerics.motion import warping
from .frames import Frames
from .layout import Layout
from .masked import MaskedImage, masked_mean
from .source import Source

#: A reference image gains little from averaging more frames than this.
REFERENCE_FRAMES = 32


def guide_image(frames: Frames, index: int, size: Size | None = None) -> MaskedImage:
    """The aligned guide image of the frame at `index`, downsampled to `size` if one is given."""
    analysis = frames.analysis
    image, valid = _aligned_grayscale(frames, index, size or frames.frame_size)
    moving_objects = analysis.background.detect_moving_objects(image) if analysis.background else None
    if moving_objects is not None:
        valid = valid & ~moving_objects
    if analysis.flowing is not None:
        image = inpaint_smooth(image, analysis.flowing)
    return MaskedImage(image, valid)


def mean_guide_image(frames: Frames, size: Size, progress: Progress | None) -> Array:
    """A reference image of `size`: the mean of the guide images of evenly spaced frames."""
    indices = evenly_spaced_indices(len(frames), REFERENCE_FRAMES)
    return masked_mean(parallel_map(lambda index: guide_image(frames, index, size), indices, progress, "Averaging"))


def pyramid_size(size: Size, max_pixels: int) -> Size:
    """The largest level of the image pyramid of `size` that has at most `max_pixels`."""
    halvings = max(np.ceil(np.log2(np.prod(size) / max_pixels) / 2), 0)
    return downscaled_size(size, 2**halvings)


def grayscale_source(source: Source, load: Callable[[int], Array]) -> Source:
    """A source like `source` whose frames are the grayscale images that `load` returns."""
    return replace(source, load=load, layout=Layout(), mosaic=None, motion_channel=None)


def _aligned_grayscale(frames: Frames, index: int, size: Size) -> MaskedImage:
    analysis = frames.analysis
    frame, missing = frames.read_raw(index)
    gray = frames.source.grayscale(frame)
    if analysis.interference is not None:
        gray = apply_notch_filter(gray, analysis.interference)

    if frames.motion is None:
        binning = len(gray) // size[0]
        if missing is None and (binning * size[0], binning * size[1]) == frames.frame_size:
            # Shifting and binning in one step is the fastest way.
            gray, valid = warping.translate(gray, frames.shifts[index], binning)
            return MaskedImage(analysis.normalize(gray), valid)
        gray, valid = frames.align(index, gray, missing)
        return MaskedImage(analysis.normalize(resize(gray, size)), resize_mask(valid, size))

    # Cubic interpolation costs three times as much as linear, and gains nothing on an oversampled image.
    is_oversampled = analysis.scale.size < size < frames.frame_size and analysis.scale.binning > 2
    interpolation = cv2.INTER_LINEAR if is_oversampled else cv2.INTER_CUBIC
    if missing is not None:
        missing = resize_mask(missing, size)
    return frames.align(index, analysis.normalize(resize(gray, size)), missing, interpolation)
