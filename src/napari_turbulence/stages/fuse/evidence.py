"""What the frames tell of the fused picture's blur and noise, gathered while they are fused."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import NamedTuple

import cv2
import numpy as np

from ...base.parallel import each
from ...numerics.blur.blur_model import Blur, turbulence_blur
from ...numerics.blur.seeing import RANKED, Exposures, has_white_noise
from ...numerics.camera.blocks import has_blocks
from ...numerics.images import Array, busiest_window, resize, shrink, shrunk_size, spread_out
from ...numerics.motion import warping
from ...numerics.rings import half_of
from ...numerics.spectra import tapered_spectrum
from ...stacks.frames import Frames, Sample

# The blur is measured on a square of this side: its spread in the first number of frames, its speckles in the second.
_SIDE, _MOST_CROPS, _MOST_EXPOSURES = 320, 64, 400
# Large squares have enough speckles in fewer frames.
_MOST_PIXELS = 8_000_000
_NEGLIGIBLE = 0.2


@dataclass(frozen=True, eq=False)
class Evidence:
    """What the frames say about the fused picture's noise and blur, for `deblur`. Its contents are private."""

    _noise: Array
    _turbulence: Blur
    _exposures: Exposures | None = None
    _shows_scene: bool = True
    #: Where some frame saw the scene.
    _seen: Array | None = None
    #: What the recording's header says of the optics, by the names of Deblur's options.
    _optics: Mapping[str, float] = field(default_factory=dict)


class Testimony(NamedTuple):
    crop: Array | None
    weight: float
    #: The unwarped square's power, the registered square, and its weights.
    speckles: tuple[Array, Array, Array] | None


class Witness:
    """`base` is the motion plane of a frame that shows nearly everything."""

    def __init__(self, frames: Frames, base: Array) -> None:
        self._frames, self._base = frames, base
        self._binning = max(frames.findings.scale.binning // 2, 1)
        self._window = busiest_window(frames.findings.normalized(base), _SIDE * self._binning)
        # A mosaic has white noise, and no pattern, once each tile is one pixel.
        self._raw_binning = max(self._binning, 2 if frames.source.mosaic else 1)
        self._raw_size = shrunk_size(frames.frame_size, self._raw_binning)
        self._raw_window = busiest_window(frames.findings.normalized(resize(base, self._raw_size)), _SIDE)
        self._filling = frames.findings.normalized(resize(base, self._raw_size)[self._raw_window])
        most = min(_MOST_EXPOSURES, _MOST_PIXELS // self._filling.size) if frames.motion else 0
        most = most if most and self._are_untouched() else 0
        self._cropped, self._exposed = (set(spread_out(len(frames), n).tolist()) for n in (_MOST_CROPS, max(most, 0)))
        self._crops: list[tuple[Array, float]] = []
        self._power: Array = np.zeros(1)
        self._sums = np.zeros((4, 2, *self._filling.shape), np.float32)

    def hear(self, index: int, raw: Array, registered: Sample, weights: Array) -> Testimony:
        """On any thread."""
        findings, window, crop, speckles = self._frames.findings, self._window, None, None
        if index in self._cropped:
            # What a frame does not show must not look like a loss of contrast.
            shown = np.where(registered.valid[window], registered.picture[window], self._base[window])
            crop = findings.normalized(shrink(shown, self._binning))
        if index in self._exposed:
            power, inside, plane = self._speckles_of(self._frames, index, raw)
            at = warping.positions(self._frames.field(index), self._raw_size, self._frames.frame_size)[self._raw_window]
            moved = warping.sample(plane, np.ascontiguousarray(at))
            speckles = (power, moved, resize(weights, self._raw_size)[self._raw_window]) if inside > 0.9 else None
        return Testimony(crop, float(weights[self._window].mean()) if crop is not None else 0, speckles)

    def _are_untouched(self) -> bool:
        """What a codec or a filter has done to the frames would pass for speckles."""
        frames, raw = self._frames, self._frames.read(len(self._frames) // 2)[0]
        plane = raw if frames.source.mosaic else frames.source.motion_plane(raw)
        return not has_blocks(plane[self._window]) and has_white_noise(
            self._power_of(frames, spread_out(len(frames), 4))
        )

    def _ranked(self) -> Array | None:
        pool = replace(self._frames.pool or self._frames, motion=None)
        if not pool.prepared or len(pool) < RANKED:
            return None
        halves = np.array_split(np.argsort(-pool.ratings.sharpness, kind="stable"), 2)
        return np.array([self._power_of(pool, half[spread_out(len(half), RANKED)]) for half in halves])

    def _power_of(self, frames: Frames, indices: Array) -> Array:
        powers = each(lambda index: self._speckles_of(frames, index, frames.read(index)[0])[0], indices)
        return np.mean(list(powers), axis=0)

    def _speckles_of(self, frames: Frames, index: int, raw: Array) -> tuple[Array, float, Array]:
        """The power of the unwarped square, the share of it that the frame shows, and the whole binned frame."""
        source = self._frames.source
        plane = self._frames.findings.normalized(
            resize(raw if source.mosaic else source.motion_plane(raw), self._raw_size)
        )
        shift = np.array(cv2.mean(frames.field(index))[:2]) / self._raw_binning
        unwarped, inside = (part[self._raw_window] for part in warping.translate(plane, np.rint(shift)))
        return np.abs(tapered_spectrum(unwarped)) ** 2, np.count_nonzero(inside) / inside.size, plane

    def note(self, index: int, testimony: Testimony) -> None:
        if testimony.crop is not None:
            self._crops.append((testimony.crop, testimony.weight))
        if testimony.speckles:
            power, moved, weights = testimony.speckles
            self._power = self._power + power
            for total, part in zip(self._sums, (moved, 1, moved * weights, weights), strict=True):
                total[half_of(index, len(self._frames))] += part

    def turbulence(self) -> Blur:
        crops, weights = zip(*self._crops, strict=True)
        # A frame that hardly fed the picture did not blur it either.
        counted = np.array(weights) >= _NEGLIGIBLE * np.percentile(weights, 90)
        return turbulence_blur(list(compress(crops, counted)), self._frames.kept_share * counted.mean(), self._binning)

    def exposures(self) -> Exposures | None:
        plain, counts, weighted, weights = self._sums
        if not counts.all():
            return None
        count = int(counts[:, 0, 0].sum())
        means = plain / counts, weighted / np.maximum(weights, np.float32(1e-30))
        return Exposures(self._power / count, *means, count, self._frames.kept_share, self._raw_binning, self._ranked())
