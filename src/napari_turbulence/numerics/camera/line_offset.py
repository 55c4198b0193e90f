"""Bidirectional scan phase correction: the horizontal offset between the odd and even lines of a raster scan.

The offset is the peak of the band-passed cross-correlation between each odd line and the mean of its two neighbours.
It is accepted only if it holds under leave-one-out cross-validation over the frames.
"""

from collections.abc import Sequence

import cv2
import numpy as np

from ..images import TINY, Array

#: The fraction of the residual between neighbouring lines that an offset must explain, in held-out frames.
MIN_LINE_EXPLAINED_FRACTION = 0.02
# A scene's own slanted edges give up to about half of the minimum, and a smaller offset leaves no visible combing.
_MIN_OFFSET_PIXELS = 0.2
_MAX_OFFSET_PIXELS = 24
_MIN_SIDE_PIXELS = 24
# Higher frequencies hold mostly noise, or a colour filter array's pattern.
_MAX_CYCLES_PER_PIXEL = 0.25
# The density of the offsets that are tried.
_STEPS_PER_PIXEL = 20
# The mean improvement in held-out frames must be this many standard errors.
_MIN_T_STATISTIC = 5.0
# A periodic scene matches again one period away, so of the peaks above this fraction of the highest, the one nearest
# to zero is taken.
_PEAK_TIE_FRACTION = 0.9
_LANCZOS_LOBES = 4


def estimate_line_offset(frames: Sequence[Array]) -> tuple[float, float]:
    """Estimate the offset between odd and even scan lines.

    Parameters
    ----------
    frames : sequence of (Y, X) ndarray
        Frames as they were recorded.

    Returns
    -------
    offset : float
        The displacement of the odd lines to the right of the even ones, in pixels.
    explained_fraction : float
        The fraction of the squared residual between neighbouring lines that the offset explains. Both values are 0
        unless the frames agree on an offset.
    """
    from scipy import fft

    height, width = frames[0].shape
    if len(frames) < 2 or min(height, width) < _MIN_SIDE_PIXELS:
        return 0.0, 0.0
    frequency = fft.rfftfreq(width)
    cross_spectra, residual_powers = _compare_lines(frames, frequency)

    max_steps = min(_MAX_OFFSET_PIXELS, width // 6) * _STEPS_PER_PIXEL
    offsets = np.arange(-max_steps, max_steps + 1) / _STEPS_PER_PIXEL
    # Shaped (frame, offset): how much each offset lowers the squared residual, by the Fourier shift theorem.
    phase_ramps = np.exp(2j * np.pi * np.outer(frequency, offsets))
    improvements = 2 * (cross_spectra @ (phase_ramps - 1)).real
    total_improvement = improvements.sum(axis=0)
    offset = float(offsets[_select_peak(total_improvement, offsets)])

    # Each frame's improvement at the offset that the other frames choose.
    held_out = np.array([own[_select_peak(total_improvement - own, offsets)] for own in improvements])
    is_significant = held_out.mean() * np.sqrt(len(frames)) > _MIN_T_STATISTIC * held_out.std(ddof=1) + TINY**2
    if not is_significant or abs(offset) < _MIN_OFFSET_PIXELS:
        return 0.0, 0.0
    return offset, float(held_out.sum() / residual_powers.sum())


def correct_line_offset(image: Array, offset: float) -> Array:
    """Shift the odd lines of an image onto the even ones, by Lanczos interpolation along x.

    Parameters
    ----------
    image : (Y, X[, C]) ndarray
        The frame.
    offset : float
        From `estimate_line_offset`, in pixels.

    Returns
    -------
    ndarray of float32
        A corrected copy.
    """
    radius = int(abs(offset)) + _LANCZOS_LOBES
    distances = np.arange(-radius, radius + 1) - offset
    kernel = np.sinc(distances) * np.sinc(distances / _LANCZOS_LOBES) * (np.abs(distances) < _LANCZOS_LOBES)
    kernel = kernel / kernel.sum()
    corrected = np.array(image, np.float32, order="C")
    for channel in np.moveaxis(np.atleast_3d(corrected), -1, 0):
        odd_lines = np.ascontiguousarray(channel[1::2])
        channel[1::2] = cv2.sepFilter2D(odd_lines, -1, kernel, np.ones(1), borderType=cv2.BORDER_REPLICATE)
    return corrected


def _compare_lines(frames: Sequence[Array], frequency: Array) -> tuple[Array, Array]:
    """Return each frame's band-passed cross-spectrum of odd and even lines, and their squared residual."""
    from scipy import fft

    width = frames[0].shape[1]
    # Rises like the power response of a derivative, and returns to zero at the highest useful frequency.
    weights = np.sin(np.pi * np.minimum(frequency / _MAX_CYCLES_PER_PIXEL, 1)) ** 2 * (frequency > 2 / width)
    window = np.hanning(width).astype(np.float32) ** 0.5
    cross_spectra = np.zeros((len(frames), len(frequency)), complex)
    residual_powers = np.zeros(len(frames))
    for index, frame in enumerate(frames):
        line_spectra = fft.rfft((frame - frame.mean(axis=1, keepdims=True)) * window)
        odd = line_spectra[1:-1:2]
        # The mean of both neighbours, so that the offset of a slanted edge cancels.
        even = (line_spectra[:-2:2] + line_spectra[2::2]) / 2
        cross_spectra[index] = weights * (odd * even.conj()).sum(axis=0)
        residual_powers[index] = np.sum(weights * np.abs(odd - even) ** 2)
    return cross_spectra, residual_powers


def _select_peak(improvement: Array, offsets: Array) -> int:
    """Return the index of the smallest offset among the highest interior peaks, or of offset 0 if there is none."""
    padded = np.pad(improvement, 1, constant_values=np.inf)
    is_local_maximum = (improvement >= padded[:-2]) & (improvement >= padded[2:])
    is_candidate = is_local_maximum & (improvement >= _PEAK_TIE_FRACTION * improvement.max())
    if not is_candidate.any():
        return len(offsets) // 2
    return int(np.argmin(np.where(is_candidate, np.abs(offsets), np.inf)))
