"""The plain mean: the unweighted mean of all frames after drift correction alone. It is Fuse's safe fallback."""

from dataclasses import replace

import numpy as np

from ...base.parallel import Progress, parallel_map
from ...numerics.filters import gaussian_blur
from ...numerics.images import Array, Size, evenly_spaced_indices, expand_to_channels, resize, spatial_size
from ...stacks.frames import Frames
from ...stacks.masked import MaskedImage, masked_mean

_MAX_AVERAGED_FRAMES = 200
# The transition to the plain mean is feathered by a Gaussian of this many pixels of the mask.
_FEATHER_SIGMA_PIXELS = 2


def drift_corrected_pool(frames: Frames) -> Frames:
    """All the frames that `frames` were selected from, with only their drift removed."""
    if frames.is_derotated:
        # Drift does not align them, and the rotation is known only for the selection.
        return frames
    return replace(frames.pool or frames, motion=None)


def compute_plain_mean(frames: Frames, progress: Progress | None) -> MaskedImage:
    """The plain mean of the recording that `frames` come from, valid where any frame has data."""
    pool, is_covered = drift_corrected_pool(frames), np.zeros(frames.frame_size, bool)

    def record_coverage(frame: MaskedImage) -> MaskedImage:
        is_covered[frame.valid] = True
        return frame

    aligned = parallel_map(
        pool.read_aligned, evenly_spaced_indices(len(pool), _MAX_AVERAGED_FRAMES), progress, "Averaging"
    )
    return MaskedImage(masked_mean(map(record_coverage, aligned)), is_covered)


def blend_in_plain_mean(image: Array, mask: Array, frames: Frames, progress: Progress | None) -> tuple[Array, Array]:
    """Return `image` with the plain mean inside `mask`, which may have any size, and where it is mostly unchanged."""
    feathered = np.minimum(2 * gaussian_blur(mask.astype(np.float32), _FEATHER_SIGMA_PIXELS), 1)
    alpha = resize(feathered, spatial_size(image))
    plain = resize_channels(compute_plain_mean(frames, progress).image, spatial_size(image))
    return image + expand_to_channels(alpha, image) * (plain - image), alpha < 0.5


def fill_uncovered(image: Array, uncovered: Array, frames: Frames, progress: Progress | None) -> Array:
    """Fill the pixels that no selected frame covers from the other frames.

    What no frame at all covers is NaN, except that an obstacle appears as the camera recorded it.
    """
    if not uncovered.any():
        return image
    plain, is_covered = compute_plain_mean(frames, progress)
    if frames.analysis.occluded is None:
        last_resort = np.full_like(plain, np.nan)
    else:
        least_shifted = int(np.argmin(np.abs(frames.shifts).sum(axis=1)))
        last_resort = frames.source.layout.to_channels_last(frames[least_shifted])
    filling = resize_channels(np.where(expand_to_channels(is_covered, plain), plain, last_resort), spatial_size(image))
    return np.where(expand_to_channels(uncovered, image), filling, image)


def resize_channels(image: Array, size: Size) -> Array:
    """`resize` for any number of channels. OpenCV takes at most four, and drops an axis of one."""
    if image.ndim == 2 or 1 < image.shape[2] <= 4:
        return resize(image, size)
    return np.stack([resize(np.ascontiguousarray(channel), size) for channel in np.moveaxis(image, -1, 0)], axis=-1)
