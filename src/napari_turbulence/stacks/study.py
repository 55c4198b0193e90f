"""The findings that any stack can give, from a few of its frames: its levels, noise and scale of detail."""

from collections.abc import Sequence

import cv2
import numpy as np

from ..numerics.images import (
    TINY,
    Array,
    band_pass,
    blur,
    busiest_window,
    finest_differences,
    levels,
    noise_from,
    painted_over,
    resize_mask,
    shrink,
    shrunk_size,
    size_of,
)
from .findings import DetailScale, Findings
from .source import Source

#: The share of white noise's power that `band_pass` lets through.
BAND_NOISE = 0.0904
# Sharpness and fine motion are measured on no more pixels than this, or on a quarter of the frame's.
_MEASURING_AREA = 400_000
_FRAMES = 5


def study(source: Source, numbers: Array, hidden: Array | None = None) -> Findings:
    """From unmoved frames, so that every stage finds the same."""
    raws = [raw for _, raw in source.usable(numbers, _FRAMES)] or [np.zeros(source.size, np.float32)]
    donors: tuple[Array, ...] = ()
    if hidden is not None:
        donors = tuple(source.filled(places, ~hidden)[hidden] for places in np.indices(source.size, np.int32))
        raws = [painted_over(raw, hidden, donors) for raw in raws]
    planes = [source.motion_plane(raw) for raw in raws]
    low, span = np.median([levels(plane) for plane in planes], axis=0)
    windows = [busiest_window(plane, 512) for plane in planes[::2]]
    crops = [(plane[window] - low) / span for plane, window in zip(planes[::2], windows, strict=True)]
    crops = [crop.astype(np.float32) for crop in crops]
    noises = [
        pixel_noise(source, raw[window], _structured(crop)) / span
        for raw, window, crop in zip(raws[::2], windows, crops, strict=True)
    ]
    scale = _detail_scale(crops, float(np.median(noises)), source)
    return Findings((float(low), float(span)), scale, hidden=hidden, donors=donors)


def channel_levels(source: Source, numbers: Array, findings: Findings) -> Array:
    """`Findings.levels` as two rows, with a column for each channel that is loaded."""
    if source.layout.channels == 1 or source.layout.grey or source.mosaic:
        return np.reshape(findings.levels, (2, 1))
    pictures = (np.moveaxis(picture, -1, 0) for _, picture in source.usable(numbers, 3))
    return np.median([[levels(np.ascontiguousarray(plane)) for plane in planes] for planes in pictures], axis=0).T


def pixel_noise(source: Source, raw: Array, where: Array) -> float:
    """The white noise that the motion plane of `raw` has, or acts as if it had, within a mask."""
    if source.mosaic:
        return _noise_of([raw[y::2, x::2] for y, x in ((0, 0), (0, 1), (1, 1))], where)
    noise = _noise_of([source.motion_plane(raw)], where)
    if source.layout.axes != "YXS" or raw.ndim == 2:
        return noise
    # Demosaicing hides the noise from the finest scale. It is still whole at the sites that the camera sampled, and
    # much weaker between them, whereas a scene has the same detail at all four.
    sites = [[_noise_of([raw[y::2, x::2, colour]], where) for y, x in np.ndindex(2, 2)] for colour in (0, 2)]
    return max(noise, float(np.ptp(sites, axis=1).mean()))


def _noise_of(planes: Sequence[Array], where: Array) -> float:
    differences = [finest_differences(plane) for plane in planes]
    sizes = np.concatenate([part[resize_mask(where, size_of(part))] for part in differences])
    return noise_from(sizes if sizes.size >= 16 else differences[0])


def _structured(crop: Array) -> Array:
    """Where there is light to speak of. Photon noise is not in the empty sky around a planet."""
    smooth = blur(crop, 4)
    dark, bright = np.percentile(smooth[::4, ::4], (5, 99.5))
    lit = smooth > dark + 0.15 * (bright - dark)
    return cv2.dilate(lit.view(np.uint8), np.ones((5, 5), np.uint8)) > 0


def _detail_scale(crops: Sequence[Array], noise: float, source: Source) -> DetailScale:
    # A mosaic's motion plane has no detail of single pixels.
    finest = 2 if source.mosaic else 1
    binnings = np.array([b for b in (1, 2, 4, 8, 16) if b == finest or (b > finest and min(crops[0].shape) >= 24 * b)])
    powers = np.median([[_structured_power(shrink(crop, b)) for b in binnings] for crop in crops], axis=0) + TINY
    noise_powers = BAND_NOISE * (noise / binnings) ** 2
    ratios = noise_powers / np.maximum(powers - noise_powers, 0.02 * powers)
    share, growth = powers / powers.max(), np.append(powers[1:] / powers[:-1], 0)
    # A faint octave counts only on the rising flank of a blurred scene; a faint plateau is compression or a pixel grid.
    real = (ratios < 0.5) & ((share >= 0.1) | (share >= 0.02 * binnings) & (growth >= 2))
    at = int(np.argmax(real)) if real.any() else len(binnings) - 1
    least = 2 if np.prod(source.size) > _MEASURING_AREA else 1
    size = shrunk_size(source.size, max(binnings[at], least))
    return DetailScale(int(binnings[at]), size, float(noise_powers[at]), float(ratios[max(at - 1, 0)]), noise)


def _structured_power(image: Array) -> float:
    """Band power where there is any, so that empty sky does not dilute it."""
    local = blur(band_pass(image) ** 2, 6)
    return float(local[local >= np.mean(local) * 0.999].mean())
