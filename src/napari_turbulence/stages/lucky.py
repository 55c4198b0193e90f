"""Fusion in one streaming pass: each region from the frames that are sharpest there, without outliers."""

from dataclasses import dataclass

import cv2
import numpy as np

from ..numerics.images import (
    TINY,
    Array,
    band_pass,
    blur,
    busiest_window,
    gradients,
    per_channel,
    remedian,
    resize,
    shrink,
    shrunk_size,
    size_of,
    spread_out,
)
from ..numerics.rings import half_of
from ..options import Options
from ..parallel import Progress, each
from ..stacks.frames import Frames, Sample
from .scale import detail_scale
from .template import E

_SQUARE = np.ones((3, 3), np.uint8)
_NO_DATA = 1e-8
_OUTLIER = 1e-4


@dataclass(frozen=True)
class Stacked:
    picture: Array
    #: Distributed like the picture's noise: the scaled difference of two halves of the frames.
    noise: Array
    #: How many equally weighted frames each pixel is worth.
    coverage: Array
    #: The busiest part of some of the frames.
    crops: list[Array]


class _Judge:
    """Weighs a frame against a robust reference made of a few frames."""

    def __init__(self, frames: Frames, options: Options, progress: Progress | None) -> None:
        area = int(np.prod(frames.frame_size))
        scale = detail_scale(frames)
        self._size = shrunk_size(frames.frame_size, max(scale.binning, 2 if area > 400_000 else 1))
        self._exponent = E("K", 5) * options.selectivity
        most = 27 if area < 400_000 else 9 if area < 2**23 else 3
        pilot = list(each(frames.guide, spread_out(len(frames), most), progress, "Sampling frames"))
        self.reference = remedian([sample.picture for sample in pilot])
        small = [resize(sample.picture, self._size) for sample in pilot]
        self._small = remedian(small)
        self._band = band_pass(self._small)
        self._power = self._pooled(self._band**2)
        # Where structure is no stronger than this, the frame's overall sharpness speaks for it.
        self._doubt = np.float32(scale.noise_power + 0.05 * self._power.mean() + TINY)
        self._rejects = options.reject_outliers and len(pilot) >= 3
        if self._rejects:
            strays = [np.abs(self._coarse(picture - self._small)) for picture in small]
            usual = blur(remedian(strays), 2)
            edges = np.hypot(*gradients(self._coarse(self._small)))
            self._tolerance = 6 * usual + 4 * usual.mean() + 0.5 * edges + 0.01
            jumps = [np.percentile(np.abs(s.picture[::3, ::3] - self.reference[::3, ::3]), 99.5) for s in pilot[:3]]
            spread = cv2.morphologyEx(self.reference, cv2.MORPH_GRADIENT, _SQUARE)
            self._spike = 2 * spread + np.float32(3 * np.median(jumps) + 0.02)

    @staticmethod
    def _pooled(image: Array) -> Array:
        return blur(shrink(image, 4), E("WIN", 2))

    @staticmethod
    def _coarse(image: Array) -> Array:
        return blur(shrink(image, 2), 1)

    def weights(self, guide: Sample) -> Array:
        picture = np.where(guide.valid, guide.picture, self.reference)
        small = resize(picture, self._size)
        # Correlation with the reference, unlike plain energy, is not raised by noise or by misplaced edges.
        shared = self._pooled(band_pass(small) * self._band)
        overall = shared.mean() / (self._power.mean() + TINY)
        gain = np.clip((shared + self._doubt * overall) / (self._power + self._doubt), 0.3, 2)
        weights = gain**self._exponent
        usable = guide.valid
        if self._rejects:
            excess = np.abs(self._coarse(small - self._small)) / self._tolerance
            if excess.max() > 1:
                stray = blur(cv2.dilate(np.clip(3 * excess - 3, 0, 1), _SQUARE, iterations=3), 1)
                weights = resize(weights, size_of(stray)) * np.maximum(1 - stray, _OUTLIER)
            usable = usable & (cv2.absdiff(picture, self.reference) < self._spike)
        return np.where(usable, resize(weights, size_of(picture)), np.float32(_NO_DATA))


def stack_frames(frames: Frames, options: Options, progress: Progress | None) -> Stacked:
    """The weighted mean of the frames; with ``fusion="mean"``, the plain one."""
    judge = _Judge(frames, options, progress) if options.fusion == "lucky" else None
    base = frames.sample(0).picture
    window = busiest_window(judge.reference if judge else frames.source.normalized(base), 320)
    cropped = set(spread_out(len(frames), 64).tolist())

    def weighed(index: int) -> tuple[Array, Array, Array]:
        picture, valid = frames.sample(index)
        guide = frames.source.normalized(picture)
        weights = judge.weights(Sample(guide, valid)) if judge else np.where(valid, np.float32(1), np.float32(_NO_DATA))
        return (picture - base) * per_channel(weights, picture), weights, guide[window].copy()

    sums, totals = np.zeros((2, *base.shape), np.float32), np.zeros((2, *frames.frame_size), np.float32)
    squares, crops = np.zeros(frames.frame_size, np.float32), []
    for index, (share, weights, crop) in enumerate(each(weighed, range(len(frames)), progress, "Fusing")):
        half = half_of(index, len(frames))
        sums[half] += share
        totals[half] += weights
        cv2.accumulateSquare(weights, squares)
        if index in cropped:
            crops.append(crop)
    total = totals.sum(axis=0)
    first, second = (part / per_channel(weight, part) for part, weight in zip(sums, totals, strict=True))
    noise = (first - second) * per_channel(np.sqrt(totals[0] * totals[1]) / total, base)
    coverage = np.where(total > 2 * _NO_DATA * len(frames), total**2 / np.maximum(squares, 1e-30), np.float32(0))
    return Stacked(base + sums.sum(axis=0) / per_channel(total, base), noise, coverage, crops)
