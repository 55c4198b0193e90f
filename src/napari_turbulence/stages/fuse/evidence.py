"""What the frames tell of the fused picture's blur and noise."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...base.parallel import Progress, each
from ...numerics.blur.evidence import MOST_FRAMES, FrameTiles
from ...numerics.blur.transfer import Tiling, grey_of, tiling_of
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
    _tiling: Tiling
    _tiles: Sequence[FrameTiles] = ()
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
) -> tuple[Tiling, list[FrameTiles]]:
    """Where the blur is measured, and those places of a few frames, in the frames' units."""
    source, grey = frames.source, resize(np.nan_to_num(grey_of(picture, weights)), frames.frame_size)
    tiling = tiling_of(grey, frames.findings.scale.binning // 2, usable & is_fused)
    if len(frames) < _LEAST_FRAMES:
        return tiling, []
    hidden = ~resize_mask(is_fused, tiling.size)
    filling, cell = resize(grey, tiling.size), warping.pixels_per_cell(tiling.size, frames.frame_size)

    def tiles(index: int) -> Array:
        plane = resize(grey_of(source.developed(frames.read(index)[0]), weights), tiling.size)
        at = warping.positions(field := frames.field(index), tiling.size, frames.frame_size)
        inside = warping.inside(at, field)
        unwarped, is_shown = warping.translate(plane, np.rint(frames.shifts[index] / cell))
        registered = (warping.sample(plane, np.ascontiguousarray(at[window])) for window in tiling.windows)
        # What a frame does not show must not look like a loss of contrast, nor what moves like speckles.
        pairs = (
            (window, np.where([inside[window], is_shown[window]], [tile, unwarped[window]], filling[window]))
            for window, tile in zip(tiling.windows, registered, strict=True)
        )
        return np.array([[smoothed_over(tile, hidden[window]) for tile in pair] for window, pair in pairs])

    found = np.array(list(each(tiles, spread_out(len(frames), MOST_FRAMES), progress, "Measuring the blur")))
    return tiling, [
        FrameTiles(found[:, at, 0], found[:, at, 1], frames.kept_share) for at in range(len(tiling.windows))
    ]
