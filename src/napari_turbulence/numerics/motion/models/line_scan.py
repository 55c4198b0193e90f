"""Line-by-line motion correction of a raster scan, such as a two-photon or confocal recording.

Each line is cross-correlated with the template at every integer shift within a window. The Viterbi algorithm finds
the best continuous path of shifts from the first line to the last, and Lucas-Kanade steps refine it to subpixels.
"""

import cv2
import numpy as np

from ...images import TINY, Array, Size
from .base import MotionEstimator

#: The largest shift of a line that is searched, along each axis.
MAX_LINE_SHIFT_PIXELS = 10
# Gaussian widths over which the evidence of neighbouring lines is pooled, and over which the integer path is smoothed.
_POOLING_SIGMA_LINES = 2.0
_PATH_SIGMA_LINES = 1.5
# The cost of changing the shift by one pixel between lines, as a fraction of the mean peak correlation of a line.
_TRANSITION_COST = 0.1
_NUM_REFINEMENTS = 2
# Levenberg damping, as a fraction of the mean eigenvalue of the lines' structure tensors. It restrains blank lines.
_DAMPING = 0.2
# The linearization does not hold for a longer step.
_MAX_STEP_PIXELS = 1


class LineScanEstimator(MotionEstimator):
    """Searches for one shift per line. The parameters are a displacement field shaped (Y, 1, 2)."""

    def estimate(self, frame: Array, initial_shift: Array | None = None) -> Array:
        image = self._preprocess(frame)
        path = _viterbi_path(self._correlate_lines(image))
        shifts = path.astype(np.float32) - MAX_LINE_SHIFT_PIXELS
        field = _smooth_across_lines(shifts, _PATH_SIGMA_LINES)[:, None]
        for _ in range(_NUM_REFINEMENTS):
            field = field + self._lucas_kanade_step(image, field)
        return field

    @staticmethod
    def to_field(parameters: Array, size: Size) -> Array:
        return parameters

    def _correlate_lines(self, image: Array) -> Array:
        """Return the correlation of each line of the template with the image at every shift, shaped (Y, dy, dx)."""
        from scipy import fft

        height, width = self.size
        margin = MAX_LINE_SHIFT_PIXELS
        length = fft.next_fast_len(width + margin)
        lags = np.arange(-margin, margin + 1)
        image_spectra = fft.rfft(np.pad(image, ((margin, margin), (0, 0))), length)
        template_spectra = fft.rfft(self._template, length).conj()
        by_dy = [
            fft.irfft(image_spectra[top : top + height] * template_spectra, length)[:, lags] for top in lags + margin
        ]
        scores = np.stack(by_dy, axis=1)
        pooled = cv2.GaussianBlur(scores.reshape(height, -1), (1, 0), 0, sigmaY=_POOLING_SIGMA_LINES)
        return pooled.reshape(scores.shape)

    def _lucas_kanade_step(self, image: Array, field: Array) -> Array:
        """Solve the damped 2 x 2 normal equations of each line for an update of `field`."""
        residual = self._residual(image, field)
        jacobian = np.stack(self._template_gradients, axis=-1)
        structure_tensor = _smooth_across_lines(np.einsum("yxi,yxj->yij", jacobian, jacobian), _POOLING_SIGMA_LINES)
        rhs = _smooth_across_lines(np.einsum("yxi,yx->yi", jacobian, residual), _POOLING_SIGMA_LINES)
        damping = _DAMPING * np.trace(structure_tensor.mean(axis=0)) / 2 + TINY
        structure_tensor += damping * np.eye(2, dtype=np.float32)
        step = np.linalg.solve(structure_tensor, rhs[..., None])[:, None, :, 0]
        return step.clip(-_MAX_STEP_PIXELS, _MAX_STEP_PIXELS)


def _smooth_across_lines(values: Array, sigma: float) -> Array:
    """Apply a Gaussian filter along the first axis."""
    flat = np.ascontiguousarray(values.reshape(len(values), -1))
    return cv2.GaussianBlur(flat, (1, 0), 0, sigmaY=sigma, borderType=cv2.BORDER_REPLICATE).reshape(values.shape)


def _viterbi_path(scores: Array) -> Array:
    """Return the (Y, 2) indices of the best path through `scores` (Y, dy, dx) that moves at most one step per line."""
    transition_cost = _TRANSITION_COST * np.float32(scores.max(axis=(1, 2)).mean())

    # Forward pass: the best total of any path that ends in each state. Dilation is the maximum over the neighbours.
    totals = scores.copy()
    neighborhood = np.ones((3, 3), np.uint8)
    for line in range(1, len(totals)):
        previous = totals[line - 1]
        totals[line] += np.maximum(previous, cv2.dilate(previous, neighborhood) - transition_cost)

    # Backtracking from the best final state.
    path = [np.unravel_index(totals[-1].argmax(), totals.shape[1:])]
    for previous in totals[-2::-1]:
        y, x = path[-1]
        window = np.s_[max(y - 1, 0) : y + 2, max(x - 1, 0) : x + 2]
        candidates = np.full_like(previous, -np.inf)
        candidates[window] = previous[window] - transition_cost
        candidates[y, x] = previous[y, x]
        path.append(np.unravel_index(candidates.argmax(), candidates.shape))
    return np.array(path[::-1])
