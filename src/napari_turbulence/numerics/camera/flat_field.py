"""Scene-based flat-field estimation: dust shadows and fringes, which stay on the sensor while the scene drifts.

With known shifts, the frames are separated by least squares into a moving scene and an additive fixed pattern. The
pattern is cross-validated between the two halves of the recording, denoised octave by octave where those halves
disagree, and converted to a gain.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..filters import gaussian_blur
from ..images import TINY, Array, spatial_size
from ..motion.fixed_pattern import Canvas, separate_fixed_pattern

#: The fraction of the residual between aligned frames that a pattern must explain, in frames that it was not fitted to.
MIN_FLAT_EXPLAINED_FRACTION = 0.15
# The residual of aligned, corrected frames must also be below this fraction of the residual of unaligned frames.
_MAX_ALIGNED_RESIDUAL_RATIO = 0.6
# The residual is measured in the band between these two Gaussians, on about this many frames of each half.
_RESIDUAL_SIGMAS_PIXELS = (1, 8)
_RESIDUAL_FRAMES = 4
# The Gaussians that split a pattern into octaves. Coarser shading does not bias motion estimation, and is left in.
_OCTAVE_SIGMAS_PIXELS = (0, 1, 2, 4, 8, 16)
# Candidates for the intensity that stands for zero flux. Dust attenuates what lies above it. The last is so low that
# the pattern is in effect additive.
_BLACK_LEVELS = (0.0, -0.5, -2.0, -50.0)
# Keeps the gain finite where the scene is at the black level.
_MIN_SIGNAL = 0.1
# Dust transmits at least this fraction, and fringes amplify by no more than its inverse.
_MIN_GAIN = 0.2


class FlatField(NamedTuple):
    """The sensor's response, such that ``frame = black + (scene - black) * gain``."""

    #: (Y, X) float32; 1 where the sensor is clean.
    gain: Array
    #: The black level, on the frames' scale of about 0 to 1.
    black: float


def estimate_flat_field(frames: Array, shifts: Array, valid: Array) -> tuple[float, FlatField | None]:
    """Estimate a flat field from frames of a drifting scene.

    Parameters
    ----------
    frames : (T, Y, X) ndarray of float32
        Unaligned frames in temporal order, equally bright, on a scale of about 0 to 1.
    shifts : (T, 2) ndarray
        Each frame's drift as (dy, dx), in pixels.
    valid : (Y, X) ndarray of bool
        The sensor's pixels that see the scene.

    Returns
    -------
    explained_fraction : float
        The fraction of the residual in one half of the recording that the other half's pattern explains; the lower of
        the two.
    flat_field : FlatField or None
        None if that fraction is below `MIN_FLAT_EXPLAINED_FRACTION`.
    """
    weights = valid.astype(np.float32)
    size = spatial_size(valid)
    halves = np.array_split(frames, 2)
    half_canvases = [Canvas(half_shifts, size) for half_shifts in np.array_split(shifts, 2)]
    half_patterns = [
        separate_fixed_pattern(half, canvas, weights)[1] for half, canvas in zip(halves, half_canvases, strict=True)
    ]

    explained_fraction = 1.0
    for half, canvas, other_pattern in zip(halves, half_canvases, half_patterns[::-1], strict=True):
        explained_fraction = min(explained_fraction, _explained_fraction(other_pattern, half, canvas, weights))
    if explained_fraction < MIN_FLAT_EXPLAINED_FRACTION:
        return explained_fraction, None

    canvas = Canvas(shifts, size)
    scene, raw_pattern = separate_fixed_pattern(frames, canvas, weights)
    pattern = _denoise_pattern(raw_pattern, half_patterns)
    scene_views = canvas.views(scene)
    residuals = (frames - scene_views - raw_pattern) * weights
    return explained_fraction, _fit_gain(pattern * weights, scene_views, residuals)


def _explained_fraction(pattern: Array, frames: Array, canvas: Canvas, weights: Array) -> float:
    """Return the fraction of the frames' residual power that subtracting `pattern` removes."""
    # If the shifts are wrong, the scene itself is mistaken for a fixed pattern. Such frames agree as well without
    # alignment, so the baseline includes that case.
    unshifted = Canvas(np.zeros((len(frames), 2)), spatial_size(weights))
    baseline = min(
        _residual_power(frames, canvas, weights),
        _MAX_ALIGNED_RESIDUAL_RATIO * _residual_power(frames, unshifted, weights),
    )
    return 1 - _residual_power(frames - pattern, canvas, weights) / (baseline + TINY)


def _residual_power(frames: Array, canvas: Canvas, weights: Array) -> float:
    """Return the band-passed mean square difference between the frames and their aligned mean."""
    step = max(len(frames) // _RESIDUAL_FRAMES, 1)
    residuals = (frames - canvas.views(canvas.mean(frames, weights)))[::step] * weights
    narrow, wide = _RESIDUAL_SIGMAS_PIXELS
    powers = [(gaussian_blur(residual, narrow) - gaussian_blur(residual, wide)) ** 2 for residual in residuals]
    return float(np.mean(powers))


def _denoise_pattern(pattern: Array, half_patterns: Sequence[Array]) -> Array:
    """Keep each octave of a pattern only where the estimates from the two halves of the recording agree."""
    denoised = np.zeros(pattern.shape, np.float32)
    early_octaves, late_octaves = (_split_octaves(half) for half in half_patterns)
    octaves = zip(_OCTAVE_SIGMAS_PIXELS[1:], _split_octaves(pattern), early_octaves, late_octaves, strict=True)
    for sigma, octave, early, late in octaves:
        window_sigma = 2.0 * sigma + 1
        signal_power = gaussian_blur(early * late, window_sigma)
        noise_power = gaussian_blur((early - late) ** 2, window_sigma)
        # The weight rises from 0 to 1 as the ratio of the powers goes from 1 to 2.
        denoised += octave * np.clip(signal_power / (noise_power + np.float32(TINY)) - 1, 0, 1)
    return denoised


def _split_octaves(image: Array) -> list[Array]:
    """Decompose an image into differences of Gaussians, finest first, without the low-pass remainder."""
    blurred = [gaussian_blur(image, sigma) if sigma else image for sigma in _OCTAVE_SIGMAS_PIXELS]
    return [finer - coarser for finer, coarser in pairwise(blurred)]


def _fit_gain(pattern: Array, scene_views: Array, residuals: Array) -> FlatField:
    """Convert an additive pattern to a gain, with the black level that best explains the additive model's residuals.

    Dust removes more from a bright part of the scene than from a dim one, whereas a glow adds the same to both. A gain
    of ``1 + g`` therefore predicts residuals of `g` times the scene's deviation from its temporal mean.
    """
    mean_scene = scene_views.mean(axis=0)
    deviations = scene_views - mean_scene
    covariance = (residuals * deviations).mean(axis=0)
    variance = (deviations**2).mean(axis=0)
    candidates = [pattern / np.maximum(mean_scene - black, _MIN_SIGNAL) for black in _BLACK_LEVELS]
    # The squared error of that prediction, up to a constant.
    errors = [np.sum(g**2 * variance - 2 * g * covariance) for g in candidates]
    best = int(np.argmin(errors))
    gain = np.clip(1 + candidates[best], _MIN_GAIN, 1 / _MIN_GAIN).astype(np.float32)
    return FlatField(gain, _BLACK_LEVELS[best])
