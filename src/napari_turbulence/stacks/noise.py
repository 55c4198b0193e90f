"""Estimates a recording's intensity range, noise level and usable bandwidth from a few of its frames.

Noise comes from the finest-scale pixel differences. Signal power is measured in octave bands, by band-pass filtering
binned copies, and the highest band that rises above the noise floor sets the resolution at which later stages work.
"""

from collections.abc import Sequence

import cv2
import numpy as np

from ..numerics.filters import band_pass, find_textured_window, gaussian_blur
from ..numerics.images import TINY, Array, downscale_by, downscaled_size, resize_mask, spatial_size
from ..numerics.inpainting import inpaint_from_donors
from ..numerics.robust import haar_diagonal_magnitudes, noise_sigma_from_haar, robust_min_and_span
from .analysis import Analysis, DetailScale
from .source import Source

#: The fraction of white noise's power that `band_pass` transmits.
BAND_PASS_NOISE_GAIN = 0.0904
#: The output of `band_pass` has about one independent value in this many pixels.
BAND_PASS_CORRELATION_PIXELS = 3

_SAMPLED_FRAMES = 5
_CROP_SIDE_PIXELS = 512
# Larger frames are binned at least 2 x 2 for measuring sharpness and fine motion.
_MAX_UNBINNED_PIXELS = 400_000
_BINNING_FACTORS = (1, 2, 4, 8, 16)
_MIN_BINNED_SIDE_PIXELS = 24
_MIN_NOISE_SAMPLES = 16
# The foreground is what lies above this fraction of the intensity range.
_FOREGROUND_THRESHOLD = 0.15
# A band holds usable detail if its noise-to-signal power ratio is below this...
_MAX_NOISE_RATIO = 0.5
# ...and it has this fraction of the strongest band's power,
_MIN_RELATIVE_POWER = 0.1
# or this fraction times its binning factor while the power grows by the following factor into the next lower octave.
_MIN_FLANK_POWER, _MIN_FLANK_GROWTH = 0.02, 2
# Signal power is taken to be at least this fraction of a band's total, which keeps the ratio finite.
_MIN_SIGNAL_FRACTION = 0.02


def analyze_source(source: Source, numbers: Array, occluded: Array | None = None) -> Analysis:
    """Measure intensity levels and the detail scale on unaligned frames, so that every stage finds the same.

    Parameters
    ----------
    source : Source
        The recording.
    numbers : ndarray of int
        The frames to sample from.
    occluded : (Y, X) ndarray of bool, optional
        Sensor pixels to inpaint first.
    """
    frames = [frame for _, frame in source.sample_frames(numbers, _SAMPLED_FRAMES)]
    frames = frames or [np.zeros(source.size, np.float32)]
    inpainting_sources: tuple[Array, ...] = ()
    if occluded is not None:
        coordinates = np.indices(source.size, np.int32)
        inpainting_sources = tuple(source.fill_missing(axis, ~occluded)[occluded] for axis in coordinates)
        frames = [inpaint_from_donors(frame, occluded, inpainting_sources) for frame in frames]
    grays = [source.grayscale(frame) for frame in frames]
    black_level, intensity_range = np.median([robust_min_and_span(gray) for gray in grays], axis=0)

    crops, noise_levels = [], []
    for frame, gray in zip(frames[::2], grays[::2], strict=True):
        window = find_textured_window(gray, _CROP_SIDE_PIXELS)
        crop = ((gray[window] - black_level) / intensity_range).astype(np.float32)
        crops.append(crop)
        noise_levels.append(_estimate_pixel_noise(source, frame[window], _foreground_mask(crop)) / intensity_range)
    scale = _estimate_detail_scale(crops, float(np.median(noise_levels)), source)
    return Analysis(
        (float(black_level), float(intensity_range)), scale, occluded=occluded, inpainting_sources=inpainting_sources
    )


def channel_levels(source: Source, numbers: Array, analysis: Analysis) -> Array:
    """The black level and intensity range of each channel that `source` loads, shaped (2, channels)."""
    if source.layout.channels == 1 or source.layout.grey or source.mosaic:
        return np.reshape(analysis.levels, (2, 1))
    per_frame = [
        [robust_min_and_span(np.ascontiguousarray(channel)) for channel in np.moveaxis(frame, -1, 0)]
        for _, frame in source.sample_frames(numbers, 3)
    ]
    return np.median(per_frame, axis=0).T


def _estimate_pixel_noise(source: Source, frame: Array, mask: Array) -> float:
    """The standard deviation of the white noise that the frame's grayscale has, or behaves as if it had."""
    if source.mosaic:
        return _estimate_noise([frame[y::2, x::2] for y, x in ((0, 0), (0, 1), (1, 1))], mask)
    noise = _estimate_noise([source.grayscale(frame)], mask)
    if source.layout.axes != "YXS" or frame.ndim == 2:
        return noise
    # Demosaicing hides the noise from the finest scale. In red and blue it is still whole at the one Bayer site in
    # four that the camera sampled and much weaker at the others, whereas a scene has the same detail at all four.
    noise_by_site = [
        [_estimate_noise([frame[y::2, x::2, channel]], mask) for y, x in np.ndindex(2, 2)] for channel in (0, 2)
    ]
    return max(noise, float(np.ptp(noise_by_site, axis=1).mean()))


def _estimate_noise(images: Sequence[Array], mask: Array) -> float:
    differences = [haar_diagonal_magnitudes(image) for image in images]
    in_mask = np.concatenate([part[resize_mask(mask, spatial_size(part))] for part in differences])
    return noise_sigma_from_haar(in_mask if in_mask.size >= _MIN_NOISE_SAMPLES else differences[0])


def _foreground_mask(image: Array) -> Array:
    """Photon noise has to be measured on the target, not in the empty sky around it."""
    smooth = gaussian_blur(image, 4)
    dark, bright = np.percentile(smooth[::4, ::4], (5, 99.5))
    foreground = smooth > dark + _FOREGROUND_THRESHOLD * (bright - dark)
    return cv2.dilate(foreground.view(np.uint8), np.ones((5, 5), np.uint8)) > 0


def _estimate_detail_scale(crops: Sequence[Array], noise: float, source: Source) -> DetailScale:
    """Choose the highest octave band with usable detail, or else the lowest band."""
    # The grayscale of a Bayer mosaic has no single-pixel detail.
    finest = 2 if source.mosaic else 1
    coarser = [b for b in _BINNING_FACTORS if b > finest and min(crops[0].shape) >= _MIN_BINNED_SIDE_PIXELS * b]
    binnings = np.array([finest, *coarser])
    powers = np.median([[_band_power(downscale_by(crop, b)) for b in binnings] for crop in crops], axis=0) + TINY
    noise_powers = BAND_PASS_NOISE_GAIN * (noise / binnings) ** 2
    noise_ratios = noise_powers / np.maximum(powers - noise_powers, _MIN_SIGNAL_FRACTION * powers)

    relative_powers = powers / powers.max()
    growth = np.append(powers[1:] / powers[:-1], 0)
    # A weak band counts on the steep flank of a blurred scene's spectrum. A weak plateau is compression or a grid.
    is_on_flank = (relative_powers >= _MIN_FLANK_POWER * binnings) & (growth >= _MIN_FLANK_GROWTH)
    is_usable = (noise_ratios < _MAX_NOISE_RATIO) & ((relative_powers >= _MIN_RELATIVE_POWER) | is_on_flank)
    band = int(np.argmax(is_usable)) if is_usable.any() else len(binnings) - 1

    min_binning = 2 if np.prod(source.size) > _MAX_UNBINNED_PIXELS else 1
    return DetailScale(
        binning=int(binnings[band]),
        size=downscaled_size(source.size, max(binnings[band], min_binning)),
        noise_power=float(noise_powers[band]),
        noise_ratio=float(noise_ratios[max(band - 1, 0)]),
        noise=noise,
    )


def _band_power(image: Array) -> float:
    """The band-pass power where it is above average, so that empty sky does not dilute it."""
    local_power = gaussian_blur(band_pass(image) ** 2, 6)
    # The factor keeps the selection from being empty when the power is uniform.
    return float(local_power[local_power >= np.mean(local_power) * 0.999].mean())
