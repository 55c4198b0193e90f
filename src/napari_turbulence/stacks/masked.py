"""Images with a mask of valid pixels, and their mean."""

from collections.abc import Iterable
from typing import NamedTuple

import cv2
import numpy as np

from ..numerics.images import Array, expand_to_channels, spatial_size
from ..numerics.motion import warping


class MaskedImage(NamedTuple):
    """An image of which only some pixels hold data."""

    #: (Y, X[, C]), finite everywhere: invalid pixels repeat their nearest neighbour.
    image: Array
    #: (Y, X) bool: where the image shows the scene.
    valid: Array

    def fill_from(self, reference: Array) -> Array:
        """Replace invalid pixels by the reference's, so that they show neither motion nor a difference from it."""
        filled = reference.copy()
        cv2.copyTo(self.image, self.valid.view(np.uint8), filled)
        return filled

    def warp(self, field: Array) -> "MaskedImage":
        """Resample the image and its mask by a displacement field, in the image's pixels and on any grid."""
        coordinates = warping.sampling_map(field, spatial_size(self.image))
        valid = warping.remap(self.valid.view(np.uint8), coordinates, cv2.INTER_NEAREST) > 0
        return MaskedImage(warping.remap(self.image, coordinates), warping.in_bounds_mask(coordinates, field) & valid)


def masked_mean(images: Iterable[MaskedImage]) -> Array:
    """The mean over the images that are valid at each pixel. Where none is, it is the first image's value."""
    remaining = iter(images)
    first, valid = next(remaining)
    total, count = np.zeros_like(first), valid.astype(np.float32)
    for image, valid in remaining:
        # Summing differences keeps float32 precise on a large pedestal.
        difference = image - first
        if image.ndim == 2:
            cv2.accumulate(difference, total, valid.view(np.uint8))
        else:
            total += difference * valid[..., None]
        cv2.accumulate(valid.view(np.uint8), count)
    return first + total / expand_to_channels(np.maximum(count, 1), total)
