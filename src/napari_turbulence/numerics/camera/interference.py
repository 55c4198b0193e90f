"""An adaptive notch filter in the DCT domain, for periodic interference: stripes and bands across whole frames.

Stripes keep their phase across a frame, so their spectral peaks are narrower than the scene's. They change phase
between frames, so they show in the temporal variance of the spectrum and leave little in its mean.
"""

import cv2
import numpy as np

from ..images import TINY, Array, resize, spatial_size
from ..masks import select_components

_MIN_FRAMES = 6
_MIN_SIDE_PIXELS = 24
# A peak's temporal variance exceeds the median of the surrounding coefficients by this factor. Few frames give a rough
# variance, so the factor is raised: it doubles at this number of frames.
_MIN_PEAK_VARIANCE_RATIO = 8.0
_ROUGH_VARIANCE_FRAMES = 12
# That median is taken over a square of this radius, in coefficients.
_BACKGROUND_RADIUS = 4
# The lowest coefficients along both axes hold changes of brightness and shading, which are not stripes.
_SHADING_COEFFICIENTS = 3
# A peak changes phase if its temporal variance is this many times its squared mean.
_MIN_VARIANCE_TO_MEAN_POWER = 2
# The peaks must hold this fraction of the total variance in the frame at this percentile, so that a single torn frame
# is not taken for interference.
_MIN_PEAK_POWER_FRACTION = 0.02
_FRAME_PERCENTILE = 88
# Filtering must bring the temporal variance of most pixels below this fraction of what it was.
_MAX_FILTERED_VARIANCE_RATIO = 0.9


def find_interference(frames: Array) -> Array | None:
    """Find the DCT coefficients that hold periodic interference.

    Parameters
    ----------
    frames : (T, Y, X) ndarray of float32
        Aligned frames.

    Returns
    -------
    (Y, X) ndarray of bool, or None
        The notches for `apply_notch_filter`. None if there is no interference, or too little data to tell.
    """
    from scipy import fft

    if len(frames) < _MIN_FRAMES or min(frames.shape[1:]) < _MIN_SIDE_PIXELS:
        return None
    spectra = fft.dctn(frames, axes=(1, 2), norm="ortho")
    variance = spectra.var(axis=0)
    mean_power = cv2.dilate(spectra.mean(axis=0) ** 2, np.ones((3, 3), np.uint8))
    peaks = _find_narrow_peaks(variance, len(frames))
    changing_peaks = peaks & (variance > _MIN_VARIANCE_TO_MEAN_POWER * mean_power)

    coefficients = spectra[:, changing_peaks]
    power_per_frame = np.sum((coefficients - np.median(coefficients, axis=0)) ** 2, axis=1)
    if np.percentile(power_per_frame, _FRAME_PERCENTILE) < _MIN_PEAK_POWER_FRACTION * variance.sum():
        return None

    notches = select_components(peaks, changing_peaks)
    # A moving object has spectral peaks too, but removing those adds variance to the rest of the image.
    filtered = fft.idctn(spectra * ~notches, axes=(1, 2), norm="ortho")
    is_improved = filtered.var(axis=0) < _MAX_FILTERED_VARIANCE_RATIO * frames.var(axis=0)
    return notches if np.mean(is_improved) > 0.5 else None


def apply_notch_filter(plane: Array, notches: Array) -> Array:
    """Remove interference from a frame by zeroing coefficients of its discrete cosine transform.

    Parameters
    ----------
    plane : (Y, X) ndarray
        The frame. It may have a higher or lower resolution than the frames in which the notches were found.
    notches : 2-D ndarray of bool
        From `find_interference`.

    Returns
    -------
    (Y, X) ndarray
        The filtered frame.
    """
    from scipy import fft

    # A DCT index counts half cycles across the field of view, so it means the same at every resolution.
    coarse = resize(plane, min(spatial_size(plane), spatial_size(notches)))
    height, width = spatial_size(coarse)
    stripes = fft.idctn(fft.dctn(coarse) * notches[:height, :width])
    if coarse.shape != plane.shape:
        stripes = cv2.resize(stripes, plane.shape[::-1], interpolation=cv2.INTER_CUBIC)
    return plane - stripes


def _find_narrow_peaks(variance: Array, num_frames: int) -> Array:
    """Return the mask of the coefficients whose temporal variance is far above that of their surroundings."""
    log_variance = np.log(variance / (variance.max() + TINY**2) + 1e-11)
    # OpenCV's wide median filter takes only uint8, so logarithms from -25.5 to 0 are quantized in steps of 0.1.
    quantized = (255 + 10 * log_variance).clip(0, 255).astype(np.uint8)
    # Mirrored, because horizontal and vertical bands lie on the very edge of the spectrum.
    radius = _BACKGROUND_RADIUS
    padded = np.pad(quantized, radius, mode="reflect")
    local_median = cv2.medianBlur(padded, 2 * radius + 1)[radius:-radius, radius:-radius]
    log_background = local_median / np.float32(10) - 25.5

    min_ratio = _MIN_PEAK_VARIANCE_RATIO * (1 + _ROUGH_VARIANCE_FRAMES / num_frames)
    peaks = log_variance - log_background > np.log(min_ratio)
    peaks[:_SHADING_COEFFICIENTS, :_SHADING_COEFFICIENTS] = False
    return peaks
