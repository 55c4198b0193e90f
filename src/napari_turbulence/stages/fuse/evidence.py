"""What the frames tell of the fused picture's blur and noise."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...base.parallel import Progress, each
from ...numerics.blur.evidence import MOST_FRAMES, FrameTiles
from ...numerics.blur.tiling import Tiling, Window, grey_of, tilings_of
from ...numerics.images import Array, resize, resize_mask, smoothed_over, spread_out
from ...numerics.motion import warping
from ...stacks.frames import Frames

# Fewer frames tell less than the picture alone.
_LEAST_FRAMES = 6


@dataclass(frozen=True, eq=False)
class Evidence:
    """What the frames say about the fused picture's noise and blur, for `deblur`. Its contents are private."""

    _noise: Array
    #: Where the picture did not fall back to the plain mean, and so where the halves differ by noise alone.
    _is_fused: Array
    #: From the finest to the coarsest.
    _tilings: Sequence[Tiling]
    _shows_scene: bool = True
    #: Where some frame saw the scene, and it was not overexposed.
    _seen: Array | None = None
    #: What the recording's header says of the optics, by the names of Deblur's options.
    _optics: Mapping[str, float] = field(default_factory=dict)
    #: The side of a raw pixel, in the picture's.
    _pixel: float = 1.0
    #: How a microscope's channels were mixed for the tiles.
    _weights: Array | None = None


def tiles_of(
    picture: Array, usable: Array, is_fused: Array, weights: Array | None, frames: Frames, progress: Progress | None
) -> list[Tiling]:
    """Where the blur is measured, and those places of a few frames, in the frames' units."""
    source, grey = frames.source, resize(np.nan_to_num(grey_of(picture, weights)), frames.frame_size)
    tilings = tilings_of(grey, frames.findings.scale.binning, usable & is_fused)
    if len(frames) < _LEAST_FRAMES:
        return tilings
    cutters = [_TileCutter(frames, tiling, grey, is_fused) for tiling in tilings]

    def tiles(index: int) -> list[Array]:
        plane = grey_of(source.developed(frames.read(index)[0]), weights)
        return [cutter.tiles(index, plane) for cutter in cutters]

    def with_frames(tiling: Tiling, by_frame: Sequence[Array]) -> Tiling:
        places = np.moveaxis(np.array(by_frame), 0, 2)
        return tiling._replace(frames=[FrameTiles(moved, raw, frames.kept_share) for moved, raw in places])

    found = each(tiles, spread_out(len(frames), MOST_FRAMES), progress, "Measuring the blur")
    return list(map(with_frames, tilings, zip(*found, strict=True)))


class _TileCutter:
    def __init__(self, frames: Frames, tiling: Tiling, fused: Array, is_fused: Array) -> None:
        self._frames, self._tiling = frames, tiling
        self._filling, self._hidden = resize(fused, tiling.size), ~resize_mask(is_fused, tiling.size)

    def tiles(self, index: int, plane: Array) -> Array:
        """(place, 2, Y, X): a frame's, registered and only shifted."""
        frames, size = self._frames, self._tiling.size
        plane, field = resize(plane, size), frames.field(index)
        at, cell = warping.positions(field, size, frames.frame_size), warping.pixels_per_cell(size, frames.frame_size)
        inside = warping.inside(at, field)
        unwarped, is_shown = warping.translate(plane, np.rint(frames.shifts[index] / cell))

        def both(window: Window) -> list[Array]:
            # What a frame does not show must not look like a loss of contrast, nor what moves like speckles.
            tiles = warping.sample(plane, np.ascontiguousarray(at[window])), unwarped[window]
            filled = np.where([inside[window], is_shown[window]], tiles, self._filling[window])
            return [smoothed_over(tile, self._hidden[window]) for tile in filled]

        return np.array([both(window) for window in self._tiling.windows])
