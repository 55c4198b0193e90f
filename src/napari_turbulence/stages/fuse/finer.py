"""Fusing the raw samples themselves: onto a finer grid, or out of a colour mosaic."""

import cv2
import numpy as np

from ...base.memory import require_memory
from ...base.options import Options
from ...numerics.camera.mosaic import BAYER_PATTERNS
from ...numerics.fusion.drizzle import DROP, drizzled, drops, places
from ...numerics.images import TINY, Array, Size, blur, per_channel, resize, shrunk_size, size_of
from ...numerics.spectra import enlarged_by_cosines
from ...stacks.frames import Frames

# Demosaicing loses nothing of a scene whose finest detail is coarser than a mosaic's own motion plane can show.
_FINEST_BINNING = 2
# Raw pixels. What is smoother is interpolated without loss, and would be combed by samples that fall unevenly.
_SMOOTH = 1.0


class FinerGrid:
    def __init__(self, frames: Frames, size: Size, base: Array) -> None:
        self._frames, self._size = frames, size
        # Sums of differences from a usual level keep float32 precise on a large pedestal.
        self._level = np.float32(np.median(base[::4, ::4]))
        self._pattern = frames.source.mosaic if frames.source.mosaic in BAYER_PATTERNS else None
        self._sums, self._weights = np.zeros((2, 2, *size, *base.shape[2:]), np.float32)

    @classmethod
    def wanted_for(cls, frames: Frames, options: Options, base: Array) -> "FinerGrid | None":
        is_fine_mosaic = frames.source.mosaic in BAYER_PATTERNS and frames.findings.scale.binning <= _FINEST_BINNING
        if options.upscale == 1 and (not is_fine_mosaic or options.fusion == "rpca"):
            return None
        require_memory(int(100 * base.size * options.upscale**2), "a picture of this size", "less upscaling")
        return cls(frames, shrunk_size(frames.frame_size, 1 / options.upscale), base)

    def drops(self, index: int, raw: Array, weights: Array) -> tuple[Array, Array]:
        """On any thread. `weights` are Fuse's, for the registered frame."""
        at = places(self._frames.field(index), self._frames.frame_size, self._size)
        samples = raw if self._pattern else self._frames.source.developed(raw)
        values, nearness = drops(samples - self._smooth(samples), at, self._pattern)
        weights = per_channel(resize(weights, self._size), values)
        return values * weights, nearness * weights

    def add(self, half: int, values: Array, weights: Array) -> None:
        self._sums[half] += values
        self._weights[half] += weights

    def finish(self, picture: Array, halves: list[Array], totals: Array) -> tuple[Array, list[Array]]:
        """From what interpolation gave, which fills in where the motion brought no samples."""
        count = len(self._frames)

        def mixed(interpolated: Array, part: slice) -> Array:
            sums, weights, total = (array[part].sum(axis=0) for array in (self._sums, self._weights, totals))
            smooth = self._smooth(interpolated, float(np.hypot(_SMOOTH, DROP)))
            rest = drizzled(sums, weights, self._enlarged(interpolated - smooth), resize(total, self._size), count)
            return rest + (smooth if self._pattern else enlarged_by_cosines(np.asarray(smooth), self._size))

        fine, fine_halves = mixed(picture, slice(2)), [mixed(half, slice(at, at + 1)) for at, half in enumerate(halves)]
        if size_of(fine) != size_of(picture):
            return fine, fine_halves
        # Raw samples are noisier than demosaiced ones, so they count as far as both halves agree on what they add.
        first, second = (own - half for own, half in zip(fine_halves, halves, strict=True))
        share = np.float32(np.clip(4 * np.vdot(first, second) / (np.sum((first + second) ** 2) + TINY**2), 0, 1))
        return picture + share * (fine - picture), [halves[0] + share * first, halves[1] + share * second]

    def _smooth(self, samples: Array, sigma: float = _SMOOTH) -> Array | np.float32:
        """The part that is left to interpolation. A mosaic's fine colours would hide in it."""
        return self._level if self._pattern else blur(samples, sigma)

    def _enlarged(self, picture: Array) -> Array:
        planes = np.moveaxis(np.atleast_3d(picture), -1, 0)
        larger = [cv2.resize(np.ascontiguousarray(p), self._size[::-1], interpolation=cv2.INTER_CUBIC) for p in planes]
        return np.stack(larger, axis=-1).reshape(*self._size, *picture.shape[2:])
