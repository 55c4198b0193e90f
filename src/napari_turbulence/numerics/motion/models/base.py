"""The interface of the motion models, and the preprocessing and residual that they share."""

from abc import ABC, abstractmethod

import numpy as np

from ...filters import gradients
from ...images import TINY, Array, Size, spatial_size
from ..correlation import local_power_limit, matching_band_pass, normalize_contrast
from ..warping import in_bounds_mask, remap, sampling_map

# A frame that barely correlates with the template is not amplified by more than the inverse of this.
_MIN_GAIN = 0.2


class MotionEstimator(ABC):
    """Estimates the parameters of one motion model, for any number of frames against one template.

    Images are band-pass filtered and their local contrast is normalized first, so that a few bright objects with a
    motion of their own do not bias the estimate.

    Parameters
    ----------
    template : (Y, X) float32 array
        The reference image. Frames must have the same shape.
    example_frame : (Y, X) float32 array
        One typical frame, whose noise sets the strength of the contrast normalization.
    """

    def __init__(self, template: Array, example_frame: Array) -> None:
        self.size = spatial_size(template)
        self._power_limit = local_power_limit(matching_band_pass(example_frame)[None])
        self._template = self._preprocess(template)
        self._template_gradients = gradients(self._template)

    @abstractmethod
    def estimate(self, frame: Array, initial_shift: Array | None = None) -> Array:
        """Estimate the motion that aligns a frame with the template.

        Parameters
        ----------
        frame : (Y, X) float32 array
            The moving image.
        initial_shift : (2,) array, optional
            A first guess of (dy, dx) in pixels. Models that search for the motion ignore it.

        Returns
        -------
        parameters : array
            Its shape depends on the model. All zeros mean no motion, and NaN that the frame does not match.
        """

    @staticmethod
    @abstractmethod
    def to_field(parameters: Array, size: Size) -> Array:
        """Convert the result of `estimate` to a displacement field for an image of shape `size`."""

    def _preprocess(self, image: Array) -> Array:
        return normalize_contrast(matching_band_pass(image), self._power_limit)

    def _warp(self, image: Array, parameters: Array) -> tuple[Array, Array]:
        """Return the warped image, and the mask of its pixels that were sampled within bounds."""
        field = self.to_field(parameters, self.size)
        coordinates = sampling_map(field, self.size)
        return remap(image, coordinates), in_bounds_mask(coordinates, field)

    def _residual(self, image: Array, parameters: Array) -> Array:
        """Return the template minus a preprocessed image, warped and scaled to the template's contrast."""
        warped, valid = self._warp(image, parameters)
        gain = np.vdot(warped * valid, self._template) / (np.sum(self._template**2 * valid) + TINY)
        return (self._template - warped / np.float32(max(gain, _MIN_GAIN))) * valid
