"""Detection of occlusions that are fixed to the sensor: overlaid text, wires, and the dark surround of a field stop.

There are two kinds of candidate. Thin ones differ persistently from the temporal median of the aligned frames, and
dark ones are black in every frame. Each is scored by whether its outline agrees better between the frames before
alignment than after it.
"""

import cv2
import numpy as np

from ..filters import gaussian_blur
from ..images import Array, spatial_size
from ..masks import close_mask, dilate_mask, disk_footprint, open_mask, select_components
from ..motion.fixed_pattern import Canvas
from ..robust import estimate_noise_sigma

#: The fraction of a candidate's outline that must be fixed to the sensor.
MIN_FIXED_OUTLINE_FRACTION = 0.5
# A pixel is fixed to the sensor if its residual power is this many times higher in aligned frames than in unaligned.
_MIN_FIXED_RESIDUAL_RATIO = 2.0
# The residuals are of the detail finer than the first Gaussian, and their power is pooled by the second.
_HIGH_PASS_SIGMA_PIXELS = 2
_POOLING_SIGMA_PIXELS = 1
# The width of the blur at an obstacle's edge.
_EDGE_BLUR_PIXELS = 3

# A thin obstacle differs from the scene behind it by this fraction of the image's range, and by this many of its own
# temporal standard deviations.
_MIN_CONTRAST_FRACTION = 0.2
_MIN_CONTRAST_SIGMAS = 4.0
# The standard deviation of Gaussian noise over its median absolute deviation, rounded.
_SIGMA_PER_MAD = 1.5
# Thin candidates that cover more of the frame than this are fringes.
_MAX_THIN_AREA_FRACTION = 0.1

# An opaque obstacle is within this fraction of the range, plus this many times the noise, of the darkest value.
_DARK_RANGE_FRACTION = 0.02
_DARK_NOISE_SIGMAS = 2
_DARK_SMOOTHING_SIGMA_PIXELS = 0.7
# Dark candidates that cover more of the frame than this are sky.
_MAX_DARK_AREA_FRACTION = 0.7


def find_obstacles(frames: Array, shifts: Array) -> list[tuple[Array, float]]:
    """Find and score the regions in which the sensor may not see the scene.

    Parameters
    ----------
    frames : (T, Y, X) ndarray of float32
        Unaligned frames in temporal order, equally bright, on a scale of about 0 to 1.
    shifts : (T, 2) ndarray
        Each frame's drift as (dy, dx), in pixels.

    Returns
    -------
    list of (ndarray, float)
        For each candidate, its (Y, X) mask and the fraction of its outline that is fixed to the sensor. The caller
        compares that with `MIN_FIXED_OUTLINE_FRACTION`.
    """
    canvas = Canvas(shifts, spatial_size(frames[0]))
    thin = _find_thin_obstacles(frames, canvas)
    # Pairs of a mask and its outline. A thin obstacle is all outline.
    candidates = [(component, component) for component in _split_components(thin)]
    for component in _split_components(_find_dark_regions(frames)):
        mask = dilate_mask(component, _EDGE_BLUR_PIXELS)
        # Text on a dark region is fixed whether or not the region is, so it does not count as its outline.
        near_text = dilate_mask(thin & component, _EDGE_BLUR_PIXELS)
        outline = mask & dilate_mask(~component, 1) & ~near_text
        candidates.append((mask, outline))
    if not candidates:
        return []
    is_fixed = _find_fixed_pixels(frames, canvas)
    return [(mask, float(is_fixed[outline].mean())) for mask, outline in candidates if outline.any()]


def _find_fixed_pixels(frames: Array, canvas: Canvas) -> Array:
    """Return the mask of the pixels whose detail is steadier in sensor coordinates than in scene coordinates."""
    details = np.array([frame - gaussian_blur(frame, _HIGH_PASS_SIGMA_PIXELS) for frame in frames])
    unaligned_power = _residual_power_by_half(details - _temporal_median(details))
    aligned_power = _residual_power_by_half(details - canvas.views(canvas.median(details)))
    # It must hold in both halves of the recording, because a slowly moving object also stays in place for a while.
    early, late = aligned_power > _MIN_FIXED_RESIDUAL_RATIO * unaligned_power
    return early & late


def _residual_power_by_half(residuals: Array) -> Array:
    """Return the smoothed median squared residual in each half of the recording, shaped (2, Y, X)."""
    halves = np.array_split(residuals, 2)
    return np.array([gaussian_blur(_temporal_median(half**2), _POOLING_SIGMA_PIXELS) for half in halves])


def _find_thin_obstacles(frames: Array, canvas: Canvas) -> Array:
    """Return the mask of text and wires, which are thin enough to vanish from the median of the aligned frames."""
    scene = canvas.median(frames)
    sensor_median = _temporal_median(frames)
    threshold = np.maximum(
        _MIN_CONTRAST_FRACTION * float(np.ptp(sensor_median)),
        _MIN_CONTRAST_SIGMAS * _SIGMA_PER_MAD * _temporal_median(np.abs(frames - sensor_median)),
    )
    # Turbulence displaces edges, so a pixel must lie outside the range of the scene's whole neighbourhood.
    above = frames - canvas.views(cv2.dilate(scene, disk_footprint(1)))
    below = canvas.views(cv2.erode(scene, disk_footprint(1))) - frames
    sorted_excess = np.sort(np.maximum(above, below), axis=0)

    # Above the threshold in two thirds of the frames.
    persistent = sorted_excess[len(frames) // 3] > threshold
    if not persistent.any() or persistent.mean() > _MAX_THIN_AREA_FRACTION:
        return np.zeros_like(persistent)
    # The changing digits of a time stamp show in only an eighth of the frames, but lie beside digits that persist.
    lowest_threshold = threshold.min()
    is_changing = np.ptp(frames, axis=0) > lowest_threshold
    intermittent = (sorted_excess[-1 - len(frames) // 8] > lowest_threshold) & is_changing
    strokes = persistent | intermittent
    words = select_components(dilate_mask(strokes, _EDGE_BLUR_PIXELS), persistent)
    mask = close_mask(words & dilate_mask(strokes, 1), 2)
    if mask.mean() > 2 * _MAX_THIN_AREA_FRACTION:
        return np.zeros_like(mask)
    return dilate_mask(mask, 1)


def _find_dark_regions(frames: Array) -> Array:
    """Return the mask of the regions that are black in every frame, including any text on them."""
    maximum = np.max([gaussian_blur(frame, _DARK_SMOOTHING_SIGMA_PIXELS) for frame in frames], axis=0)
    noise_margin = _DARK_NOISE_SIGMAS * estimate_noise_sigma(frames[0])
    dark = maximum < maximum.min() + _DARK_RANGE_FRACTION * np.ptp(maximum) + noise_margin
    dark = open_mask(close_mask(dark, _EDGE_BLUR_PIXELS), 1)
    if dark.mean() > _MAX_DARK_AREA_FRACTION:
        return np.zeros_like(dark)
    return dark


def _temporal_median(frames: Array) -> Array:
    """Return the median over time; for an even number of frames, the upper of the two middle values."""
    return np.sort(frames, axis=0)[len(frames) // 2]


def _split_components(mask: Array) -> list[Array]:
    """Return one mask for each connected component."""
    num_labels, labels = cv2.connectedComponents(mask.view(np.uint8))
    return [labels == label for label in range(1, num_labels)]
