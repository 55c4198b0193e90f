"""Collects what the single frames tell of the stack's noise and blur, for Deblur."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...base.parallel import Progress, parallel_map
from ...numerics.blur.tiling import MAX_FRAMES, FrameTiles, Tiling, channel_weights, mix_channels, select_tilings
from ...numerics.images import Array, evenly_spaced_indices, resize, resize_mask, spatial_size
from ...numerics.inpainting import inpaint_smooth
from ...numerics.motion import warping
from ...stacks.frames import Frames
from ...stacks.optics import optics_from_header
from ...stacks.presentation import Presentation
from .stacking import Stack

# The speckle statistics of fewer frames say less about the blur than the stack alone.
_MIN_FRAMES = 6


@dataclass(frozen=True, eq=False)
class Evidence:
    """Measurements of a stacked image's noise and blur, which `fuse` hands to `deblur`.

    Attributes
    ----------
    noise : (Y, X) or (Y, X, C) ndarray
        A sample of the image's noise, in its units: the scaled difference of the stacks of two halves of the frames.
    is_stacked : (Y, X) ndarray of bool
        Where the image did not fall back to the plain mean. Only there does `noise` describe it.
    is_valid : (Y, X) ndarray of bool
        Where some frame covers the scene and no star is saturated.
    tilings : sequence
        The tiles on which the blur is measured, with the same tiles of single frames, from the finest scale to the
        coarsest.
    has_scene : bool
        Whether the frames have anything in common but noise.
    optics : dict
        The aperture, focal length and pixel size from the recording's header, by the names of `deblur`'s options.
    upscale : float
        Pixels of the image per pixel of the camera.
    channel_weights : (C,) ndarray or None
        The weights by which a microscope's channels were mixed for the tiles.
    presentation : object
        Where the image lies in the viewer, for `to_layers`.
    """

    noise: Array
    is_stacked: Array
    is_valid: Array
    tilings: Sequence[Tiling]
    has_scene: bool
    optics: Mapping[str, float]
    upscale: float
    channel_weights: Array | None
    presentation: Presentation = field(repr=False)


def collect_evidence(
    image: Array, stack: Stack, is_stacked: Array, saturated: Array, frames: Frames, progress: Progress | None
) -> Evidence:
    """Gather the evidence for `image`, which is `stack` with the plain mean outside `is_stacked`."""
    is_covered = ~(stack.coverage == 0)
    has_separate_channels = frames.source.layout.axes == "CYX" and image.ndim == 3
    weights = channel_weights(image, stack.noise) if has_separate_channels else None
    gray = resize(np.nan_to_num(mix_channels(image, weights)), frames.frame_size)
    tilings = select_tilings(gray, frames.analysis.scale.binning, is_covered & is_stacked)
    # Saturated speckles have the wrong statistics.
    if len(frames) >= _MIN_FRAMES and not saturated.any():
        tilings = _add_frame_tiles(tilings, gray, is_stacked, weights, frames, progress)
    return Evidence(
        noise=stack.noise,
        is_stacked=is_stacked,
        is_valid=is_covered & ~saturated,
        tilings=tilings,
        has_scene=frames.analysis.has_scene,
        optics=optics_from_header(frames.info),
        upscale=len(image) / frames.frame_size[0],
        channel_weights=weights,
        presentation=frames.info_for(spatial_size(image)).presentation,
    )


def _add_frame_tiles(
    tilings: list[Tiling],
    stacked: Array,
    is_stacked: Array,
    weights: Array | None,
    frames: Frames,
    progress: Progress | None,
) -> list[Tiling]:
    """Cut the tiles of each tiling from a sample of the frames, in the frames' units."""
    cutters = [_TileCutter(frames, tiling, stacked, is_stacked) for tiling in tilings]

    def cut_all(index: int) -> list[Array]:
        frame, _ = frames.read_raw(index)
        gray = mix_channels(frames.source.demosaic(frame), weights)
        return [cutter.cut(index, gray) for cutter in cutters]

    by_frame = parallel_map(cut_all, evenly_spaced_indices(len(frames), MAX_FRAMES), progress, "Measuring the blur")
    selected_fraction = len(frames) / len(frames.pool or frames)
    completed = []
    for tiling, tiles in zip(tilings, zip(*by_frame, strict=True), strict=True):
        by_window = np.moveaxis(np.array(tiles), 0, 2)
        frame_tiles = [FrameTiles(registered, unwarped, selected_fraction) for registered, unwarped in by_window]
        completed.append(tiling._replace(frames=frame_tiles))
    return completed


class _TileCutter:
    def __init__(self, frames: Frames, tiling: Tiling, stacked: Array, is_stacked: Array) -> None:
        self._frames, self._tiling = frames, tiling
        self._stacked, self._excluded = resize(stacked, tiling.size), ~resize_mask(is_stacked, tiling.size)

    def cut(self, index: int, gray: Array) -> Array:
        """Return a frame's tiles as (window, 2, y, x): registered, and with only the drift removed."""
        frames, size = self._frames, self._tiling.size
        gray, displacement = resize(gray, size), frames.field(index)
        coordinates = warping.sampling_map(displacement, size, frames.frame_size)
        registered_valid = warping.in_bounds_mask(coordinates, displacement)
        shift = np.rint(frames.shifts[index] / warping.pixels_per_cell(size, frames.frame_size))
        unwarped, unwarped_valid = warping.translate(gray, shift)

        tiles = []
        for window in self._tiling.windows:
            pair = warping.remap(gray, np.ascontiguousarray(coordinates[window])), unwarped[window]
            # Padding must not look like a loss of contrast, nor a moving object like speckles.
            filled = np.where([registered_valid[window], unwarped_valid[window]], pair, self._stacked[window])
            tiles.append([inpaint_smooth(tile, self._excluded[window]) for tile in filled])
        return np.array(tiles)
