"""Selection of the image tiles, the scales and the mix of channels on which the blur is measured.

Tiles are chosen greedily by their band-pass contrast, from a half-overlapping grid over the most detailed region.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..filters import find_textured_window, gaussian_blur
from ..images import TINY, Array, Size, downscaled_size, luminance, resize, spatial_size
from ..spectra import tukey_window

#: The side of a tile, in pixels of the binned image. The network's weights were fitted for this size.
TILE_SIZE = 96
#: The most frames whose tiles are analysed.
MAX_FRAMES = 32

# Tiles are taken from the most detailed square of this side, in binned pixels.
_REGION_SIZE = 320
# The most tiles if there is a single scale, and the most per scale if there are several.
_MAX_TILES = 5
_MAX_TILES_PER_SCALE = 3
# Contrast that a chosen tile covers counts this much for the next one, so that no single feature fills all tiles.
_OVERLAP_DISCOUNT = 0.3
# A tile's score is multiplied by its usable fraction to this power, which strongly favours wholly usable tiles.
_USABLE_FRACTION_EXPONENT = 8

# A channel's noise variance is raised by this fraction of its total variance, so that its weight stays finite.
_MIN_RELATIVE_NOISE_VARIANCE = 1e-4
# The first channel with more than this fraction of the largest weight sets the polarity of the mix.
_REFERENCE_CHANNEL_FRACTION = 0.3

#: The rows and columns of a rectangle.
Window = tuple[slice, slice]


class FrameTiles(NamedTuple):
    """One tile, cut from each of N frames."""

    #: (N, Y, X): after non-rigid registration, as the frames were fused.
    registered: Array
    #: (N, Y, X): shifted by whole pixels only, so that no interpolation has changed the speckle and the noise.
    unwarped: Array
    #: The fraction of the recording that frame selection kept.
    kept_fraction: float


class Tiling(NamedTuple):
    """The tiles on which the blur is measured at one scale."""

    #: The shape (Y, X) of the binned image that the tiles are cut from.
    size: Size
    #: Each tile's position in the binned image.
    windows: Sequence[Window]
    #: Each tile's weight. They sum to 1.
    weights: Array
    #: For each tile, the same window of individual frames. Empty if there are too few frames, or none.
    frames: Sequence[FrameTiles] = ()


def channel_weights(image: Array, noise: Array) -> Array:
    """Compute the channel weights that maximize the signal-to-noise ratio (maximal-ratio combining).

    A channel that has only noise gets no weight, and so does not affect the estimate of the blur.

    Parameters
    ----------
    image : (Y, X, C) array
        NaN marks missing pixels.
    noise : (Y, X, C) array
        A sample that is distributed like the image's noise.

    Returns
    -------
    (C,) float32 array
        Signed weights, whose absolute values sum to 1.
    """
    total_variance = np.nanvar(image, axis=(0, 1), dtype=float)
    noise_variance = np.nanvar(noise, axis=(0, 1), dtype=float)
    signal_std = np.sqrt(np.maximum(total_variance - noise_variance, 0))
    padded_noise_variance = noise_variance + _MIN_RELATIVE_NOISE_VARIANCE * total_variance
    weights = signal_std / np.maximum(padded_noise_variance, np.finfo(float).tiny)
    if not weights.any():
        weights = np.ones_like(weights)

    # A channel that is dark where the reference channel is bright would cancel it, so it is inverted.
    centred = np.nan_to_num(image - np.nanmean(image, axis=(0, 1)))[::2, ::2].astype(float)
    reference_channel = np.argmax(weights > _REFERENCE_CHANNEL_FRACTION * weights.max())
    covariances = np.tensordot(centred[..., reference_channel], centred)
    signs = np.where(covariances < 0, -1, 1)
    return (signs * weights / weights.sum()).astype(np.float32)


def mix_channels(image: Array, weights: Array | None) -> Array:
    """Reduce a (Y, X[, C]) image to (Y, X), with the given `channel_weights` or else with equal ones."""
    if weights is None:
        return luminance(image)
    return image @ weights


def select_tilings(image: Array, oversampling: int = 1, usable: Array | None = None) -> list[Tiling]:
    """Select the tiles on which to measure the blur, at up to three scales.

    Too fine a scale misses the halo of the point-spread function, and too coarse a scale misses the speckle. Only the
    estimate itself can tell which is the case, so the image is tiled at a quarter, half and all of `oversampling`.

    Parameters
    ----------
    image : (Y, X) array
    oversampling : int, optional
        The size, in pixels, of the finest detail that single frames show.
    usable : 2-D bool array, optional
        The pixels that tiles should cover. It is resized to the image.

    Returns
    -------
    list of Tiling
        From the finest scale to the coarsest, without `Tiling.frames`.
    """
    max_binning = max(min(image.shape) // TILE_SIZE, 1)
    binnings = sorted({min(max(oversampling // divisor, 1), max_binning) for divisor in (4, 2, 1)})
    max_tiles = _MAX_TILES if len(binnings) == 1 else _MAX_TILES_PER_SCALE
    return [_select_tiles(image, binning, usable, max_tiles) for binning in binnings]


def _select_tiles(image: Array, binning: int, usable: Array | None, max_tiles: int) -> Tiling:
    """Select the tiles with the most usable band-pass contrast at one scale."""
    binned = resize(image, downscaled_size(spatial_size(image), binning))
    binned_shape = spatial_size(binned)
    region = find_textured_window(binned, _REGION_SIZE)
    contrast = np.abs(gaussian_blur(binned[region], 1.5) - gaussian_blur(binned[region], 4))
    contrast /= contrast.max() or 1
    coverage = np.ones_like(contrast) if usable is None else resize(usable.astype(np.float32), binned_shape)[region]

    tile_shape = (min(binned_shape[0], TILE_SIZE), min(binned_shape[1], TILE_SIZE))
    candidates = _overlapping_windows(spatial_size(contrast), tile_shape)
    apodization = tukey_window(tile_shape)
    usability = np.array([coverage[window].mean() ** _USABLE_FRACTION_EXPONENT for window in candidates])

    def score_candidates() -> Array:
        total_contrast = np.array([np.sum(contrast[window] * apodization, dtype=float) for window in candidates])
        return total_contrast * usability + TINY

    initial_scores = score_candidates()
    chosen: list[int] = []
    for _ in range(min(max_tiles, len(candidates))):
        scores = score_candidates()
        scores[chosen] = -1
        best = int(np.argmax(scores))
        chosen.append(best)
        contrast[candidates[best]] *= 1 - (1 - _OVERLAP_DISCOUNT) * apodization

    windows = [_offset_window(candidates[index], region) for index in chosen]
    return Tiling(binned_shape, windows, initial_scores[chosen] / initial_scores[chosen].sum())


def _overlapping_windows(shape: Size, tile_shape: Size) -> list[Window]:
    """Cover an image with evenly spaced tiles that overlap by at least half."""
    axis_slices = []
    for extent, tile_extent in zip(shape, tile_shape, strict=True):
        last_start = extent - tile_extent
        num_steps = math.ceil(2 * last_start / tile_extent)
        starts = np.linspace(0, last_start, num_steps + 1).astype(int)
        axis_slices.append([slice(start, start + tile_extent) for start in starts])
    return [(rows, columns) for rows in axis_slices[0] for columns in axis_slices[1]]


def _offset_window(window: Window, region: Window) -> Window:
    """Convert a window within `region` to the coordinates of the whole image."""
    rows, columns = window
    top, left = region[0].start, region[1].start
    return slice(top + rows.start, top + rows.stop), slice(left + columns.start, left + columns.stop)
