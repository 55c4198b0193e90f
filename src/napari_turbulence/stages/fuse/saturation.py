"""Detects stars whose speckles are saturated, and leaves them as the plain mean.

Saturated speckles all have the same height, so none marks the star. Registration, weighting and deconvolution would
each turn whatever peaks the reference happens to have into false companions.
"""

import cv2
import numpy as np

from ...base.messages import MessageKind
from ...base.parallel import Progress, parallel_map
from ...numerics.images import Array, evenly_spaced_indices, luminance, resize_mask, spatial_size
from ...numerics.photometry import point_source_mask
from ...stacks.frames import Frames
from .fallback import CheckedStack
from .plain_mean import blend_in_plain_mean

_SAMPLED_FRAMES = 8
# A frame is saturated if this many pixels share its maximum, and that is this many times the noise.
_MIN_SATURATED_PIXELS = 6
_MIN_PEAK_SNR = 10
# A bright cell or a moon saturates as one connected region. Speckles form several, in this fraction of the frames.
_MIN_SPECKLED_FRACTION = 0.25

_SATURATED_STARS = MessageKind(
    "Overexposed stars are left as the plain mean, since their saturated speckles could become false companions. "
    "Their fluxes are underestimated. Use shorter exposures.",
    is_warning=True,
)


def fall_back_on_saturated_stars(
    stack: CheckedStack, frames: Frames, progress: Progress | None
) -> tuple[CheckedStack, Array]:
    """Return the stack with saturated stars replaced by the plain mean, and their mask, which includes their wings."""
    saturated = _saturated_star_mask(stack.image, frames)
    if not saturated.any():
        return stack, saturated
    image, is_stacked = blend_in_plain_mean(stack.image, saturated, frames, progress)
    messages = [*stack.messages, _SATURATED_STARS()]
    return CheckedStack(image, stack.is_stacked & is_stacked, stack.corrections, messages), saturated


def _saturated_star_mask(image: Array, frames: Frames) -> Array:
    nowhere = np.zeros(spatial_size(image), bool)
    if not frames.is_prepared:
        return nowhere
    pool, analysis = frames.pool or frames, frames.analysis

    def saturated_centroids(index: int) -> Array:
        """The (y, x), in the scene, of each connected region of saturated pixels."""
        frame, _ = pool.read_raw(index)
        maximum = frame.max()
        is_saturated = frame == maximum if frame.ndim == 2 else (frame == maximum).any(axis=-1)
        is_above_noise = analysis.normalize(maximum) >= _MIN_PEAK_SNR * analysis.scale.noise
        if is_saturated.sum() < _MIN_SATURATED_PIXELS or not is_above_noise:
            return np.zeros((0, 2), int)
        centroids = cv2.connectedComponentsWithStats(is_saturated.view(np.uint8))[3][1:, ::-1]
        return np.rint(centroids - pool.shifts[index]).astype(int).clip(0, np.subtract(pool.frame_size, 1))

    centroids_by_frame = list(parallel_map(saturated_centroids, evenly_spaced_indices(len(pool), _SAMPLED_FRAMES)))
    if np.mean([len(centroids) > 1 for centroids in centroids_by_frame]) < _MIN_SPECKLED_FRACTION:
        return nowhere
    stars = resize_mask(point_source_mask(luminance(image)), pool.frame_size)
    label_count, labels = cv2.connectedComponents(stars.view(np.uint8))
    regions_per_star = [np.bincount(labels[*centroids.T], minlength=label_count) for centroids in centroids_by_frame]
    is_speckled = np.mean(np.array(regions_per_star) > 1, axis=0) >= _MIN_SPECKLED_FRACTION
    return resize_mask(stars & is_speckled[labels], spatial_size(image))
