"""Drizzle with a Gaussian drop: raw samples are accumulated on a finer grid, without interpolating between them.

This is a gathering form of the method [1]_. Each output pixel takes the nearest raw sample of each frame, weighted by a
Gaussian of its distance. For a Bayer mosaic it takes the nearest sample of each site, which replaces demosaicing.

For each frame, `drizzle_coordinates` locates the output pixels and `drizzle_frame` gathers the samples. The caller
sums these over the frames, and `normalize_drizzle` turns the sums into an image.

References
----------
.. [1] A. S. Fruchter and R. N. Hook, "Drizzle: A Method for the Linear Reconstruction of Undersampled Images",
       PASP 114, 144-152, 2002. :DOI:`10.1086/338393`
"""

import cv2
import numpy as np

from ..images import Array, Size, expand_to_channels, resize
from ..motion.warping import swap_axes

#: The standard deviation of the drop in raw pixels. It plays the role of drizzle's ``pixfrac``: a narrower drop gives a
#: sharper image, to each pixel of which fewer frames contribute.
DROP_SIGMA_PIXELS = 0.28
# A floor under the exponent of a drop's weight.
_MIN_LOG_WEIGHT = -30
# The drizzled samples dominate a pixel once their weight reaches this fraction of the total, plus a third of a frame's.
_SUFFICIENT_WEIGHT_FRACTION = 0.01


def drizzle_coordinates(field: Array, frame_size: Size, output_size: Size) -> Array:
    """Locate each pixel of the output grid in a raw frame.

    Parameters
    ----------
    field : (y, x, 2) ndarray of float32
        The frame's displacement field as (dy, dx) in raw pixels, on a grid of any resolution.
    frame_size, output_size : tuple of int
        The (height, width) of the raw frame and of the output, which cover the same field of view.

    Returns
    -------
    (Y, X, 2) ndarray of float32
        Coordinates in raw pixels, in OpenCV's order (x, y).
    """
    coordinates = resize(swap_axes(field), output_size).copy()
    coordinates[..., 0] += _pixel_centres(output_size[1], frame_size[1])
    coordinates[..., 1] += _pixel_centres(output_size[0], frame_size[0])[:, None]
    return coordinates


def drizzle_frame(raw: Array, coordinates: Array, pattern: str | None) -> tuple[Array, Array]:
    """Compute one frame's contribution to the output grid.

    Parameters
    ----------
    raw : (y, x[, C]) ndarray of float32
        The frame, not resampled.
    coordinates : (Y, X, 2) ndarray
        From `drizzle_coordinates`.
    pattern : str or None
        The Bayer pattern, if `raw` is a mosaic. The output is then RGB.

    Returns
    -------
    weighted_values : (Y, X[, C]) ndarray
        The nearest sample of each channel, times its weight.
    weights : ndarray
        The drops' weights, from 0 to 1 for each sample. They broadcast against `weighted_values`.
    """
    if pattern is None:
        values, weights = _gather_nearest(raw, coordinates, 1)
        weights = expand_to_channels(weights, values)
        return values * weights, weights
    weighted_values, weights = np.zeros((2, 3, *coordinates.shape[:2]), np.float32)
    for site, colour in enumerate(pattern):
        y, x = divmod(site, 2)
        channel = "RGB".index(colour)
        samples = np.ascontiguousarray(raw[y::2, x::2])
        site_values, site_weights = _gather_nearest(samples, (coordinates - np.array([x, y], np.float32)) / 2, 2)
        cv2.accumulateProduct(site_values, site_weights, weighted_values[channel])
        weights[channel] += site_weights
    return cv2.merge(list(weighted_values)), cv2.merge(list(weights))


def normalize_drizzle(sums: Array, weights: Array, interpolated: Array, total_weight: Array, num_frames: int) -> Array:
    """Divide the drizzled sums by their weights, and fill poorly covered pixels from an interpolated stack.

    Parameters
    ----------
    sums, weights : (Y, X[, C]) ndarray
        The outputs of `drizzle_frame`, each multiplied by the frame's stacking weight and summed over the frames.
    interpolated : (Y, X[, C]) ndarray
        The ordinary stack on the same grid. It acts as a prior of small weight, and so prevails where the motion has
        brought no samples.
    total_weight : (Y, X) ndarray
        The sum of the frames' stacking weights, without the drops'.
    num_frames : int
        The number of frames.

    Returns
    -------
    (Y, X[, C]) ndarray
        The drizzled image.
    """
    sufficient_fraction = np.float32(_SUFFICIENT_WEIGHT_FRACTION + 1 / (3 * num_frames))
    # With exactly the sufficient weight, the samples make up three quarters of the result.
    prior_weight = expand_to_channels(total_weight, sums) * sufficient_fraction / 3
    return (sums + prior_weight * interpolated) / (weights + prior_weight)


def _pixel_centres(output_extent: int, frame_extent: int) -> Array:
    """Return the centres of the output pixels along one axis, in raw pixels."""
    return ((np.arange(output_extent) + 0.5) * frame_extent / output_extent - 0.5).astype(np.float32)


def _gather_nearest(samples: Array, coordinates: Array, spacing: int) -> tuple[Array, Array]:
    """Return the sample nearest to each (x, y), and its Gaussian weight. The samples lie `spacing` raw pixels apart."""
    nearest = np.rint(coordinates)
    np.clip(nearest[..., 0], 0, samples.shape[1] - 1, out=nearest[..., 0])
    np.clip(nearest[..., 1], 0, samples.shape[0] - 1, out=nearest[..., 1])
    # `cv2.transform` sums the two squared distances and scales them in one pass.
    exponent_scale = -((spacing / DROP_SIGMA_PIXELS) ** 2) / 2
    log_weights = cv2.transform(np.square(coordinates - nearest), np.full((1, 2), exponent_scale))
    indices = nearest.astype(np.intp)
    return samples[indices[..., 1], indices[..., 0]], cv2.exp(np.maximum(log_weights, _MIN_LOG_WEIGHT))
