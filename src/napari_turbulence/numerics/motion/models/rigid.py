"""Rigid registration at any angle: Fourier-Mellin without scale, refined by Lucas-Kanade alignment.

The amplitude spectrum rotates with an image and is invariant to its translation. Correlating two amplitude spectra
along the polar angle therefore gives the rotation. Cross-correlation of the derotated frame then gives the translation.
"""

from functools import cached_property

import cv2
import numpy as np

from ...images import TINY, Array
from ...spectra import tukey_window
from ..correlation import correlation_spectrum, match_spectra
from ..warping import remap
from .lucas_kanade import LucasKanadeEstimator, rotation_matrix

# The polar grid on which amplitude spectra are compared: angles in half a turn, and radii in cycles per pixel.
_NUM_ANGLES = 180
_FREQUENCIES = np.linspace(0.04, 0.25, 32)
# The angular correlation is interpolated to a grid that is this much finer.
_ANGLE_UPSAMPLING = 4
# Lower angular harmonics come from the shape of the frame, which does not rotate.
_MIN_HARMONIC = 3


class RigidEstimator(LucasKanadeEstimator):
    """Searches for a rotation and a translation. The parameters are (dy, dx, angle), or NaN if nothing matches."""

    def estimate(self, frame: Array, initial_shift: Array | None = None) -> Array:
        image = self._preprocess(frame)
        initial = self._search(image)
        if initial is None:
            return np.full(3, np.nan)
        return self._refine(image, initial, fit_angle=True)

    def _search(self, image: Array) -> Array | None:
        """Return the parameters at the candidate angle with the highest correlation peak, if any has a likely one."""
        spectral_angle = self._estimate_angle(image)
        # The amplitude spectrum is ambiguous by half a turn, and says nothing at all about a faint frame.
        candidates = (0, spectral_angle, spectral_angle - np.copysign(np.pi, spectral_angle))
        best_height, best_parameters = -np.inf, None
        for angle in candidates:
            derotated, valid = self._warp(image, np.array([0, 0, angle]))
            peaks = match_spectra(correlation_spectrum(derotated * valid), self._template_spectrum)
            if peaks.heights[0] > best_height and peaks.is_likely:
                best_height = peaks.heights[0]
                best_parameters = np.append(rotation_matrix(angle) @ peaks.shifts[0], angle)
        return best_parameters

    def _estimate_angle(self, image: Array) -> float:
        """Return the rotation modulo half a turn, from -pi/2 to pi/2."""
        cross_spectrum = np.sum(self._angular_harmonics(image) * self._template_harmonics.conj(), axis=0)
        correlation = np.fft.irfft(cross_spectrum, _ANGLE_UPSAMPLING * _NUM_ANGLES)
        half_turns = np.argmax(correlation) / len(correlation)
        return (half_turns + 0.5) % 1 * np.pi - np.pi / 2

    def _angular_harmonics(self, image: Array) -> Array:
        """Return the Fourier transform along each ring of the amplitude spectrum, shaped (rings, harmonics)."""
        side = 2 * cv2.getOptimalDFTSize(max(self.size))
        amplitude = np.abs(np.fft.fft2(image * tukey_window(self.size, 1), (side, side))).astype(np.float32)
        angles = np.arange(_NUM_ANGLES) * np.pi / _NUM_ANGLES
        radii = side * _FREQUENCIES[:, None]
        polar_map = np.stack([radii * np.cos(angles) % side, radii * np.sin(angles)], axis=-1)
        rings = remap(amplitude, polar_map.astype(np.float32))
        harmonics = np.fft.rfft(rings / (rings.mean(axis=1, keepdims=True) + TINY))
        return harmonics * (np.arange(_NUM_ANGLES // 2 + 1) >= _MIN_HARMONIC)

    @cached_property
    def _template_spectrum(self) -> Array:
        return correlation_spectrum(self._template)

    @cached_property
    def _template_harmonics(self) -> Array:
        return self._angular_harmonics(self._template)
