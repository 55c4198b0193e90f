"""Fusion in one streaming pass: each region from the frames that are sharpest there, without outliers."""

from dataclasses import dataclass

import cv2
import numpy as np

from ...base.options import Options
from ...base.parallel import Progress, each
from ...numerics.camera.mosaic import BAYER_PATTERNS
from ...numerics.fusion.selection import frame_worth
from ...numerics.images import (
    TINY,
    Array,
    Size,
    band_pass,
    blur,
    gradients,
    per_channel,
    remedian,
    resize,
    resize_mask,
    shrink,
    size_of,
    spread_out,
)
from ...numerics.rings import half_of
from ...stacks.frames import Frames, Sample
from ...stacks.means import mean_of
from .finer import FinerGrid
from .sums import MosaicSums, Moved, PictureSums

_SQUARE = np.ones((3, 3), np.uint8)
# Weights: any frame with data counts for far more than one without.
_NO_DATA, _LEAST_WEIGHT, _OUTLIER = 1e-14, 1e-5, 1e-4
# The stack's noise power over its signal power at which the preference for sharp frames is halved.
_AFFORDABLE_NOISE = 0.02


@dataclass(frozen=True)
class Stacked:
    picture: Array
    #: Distributed like the picture's noise: the scaled difference of two halves of the frames.
    noise: Array
    #: How many equally weighted frames each pixel is worth.
    coverage: Array


class _Weigher:
    """Weighs a frame against a robust reference made of a few frames. Spikes are sought in planes of `size`."""

    def __init__(self, frames: Frames, size: Size, options: Options, progress: Progress | None) -> None:
        area, scale = int(np.prod(frames.frame_size)), frames.findings.scale
        # Preferring frames costs noise, which a faint recording cannot spare.
        self._exponent = 6 * options.selectivity / (1 + scale.noise_ratio / len(frames) / _AFFORDABLE_NOISE)
        most = 27 if area < 400_000 else 9 if area < 2**23 else 3
        pilot = _without_gaps(list(each(frames.guide, spread_out(len(frames), most), progress, "Sampling frames")))
        small = [resize(picture, scale.size) for picture in pilot]
        self._small = np.sort(small, axis=0)[len(small) // 2] if len(small) > 3 else remedian(small)
        self._band = band_pass(self._small)
        self._power = _pooled(self._band**2)
        # Where structure is no stronger than this, the frame's overall sharpness speaks for it.
        self._doubt = np.float32(scale.noise_power + 0.05 * self._power.mean() + TINY)
        self._rejects = options.reject_outliers and len(pilot) >= 3
        if self._rejects:
            usual = blur(remedian([np.abs(_coarse(picture - self._small)) for picture in small]), 2)
            self._tolerance = 6 * usual + 4 * usual.mean() + 0.5 * np.hypot(*gradients(_coarse(self._small))) + 0.01
            reference = remedian(pilot)
            jump = np.median(
                [np.percentile(np.abs(picture[::3, ::3] - reference[::3, ::3]), 99.5) for picture in pilot[:3]]
            )
            leeway = 2 * cv2.morphologyEx(reference, cv2.MORPH_GRADIENT, _SQUARE) + np.float32(3 * jump + 0.02)
            low, span = frames.findings.levels
            limits = (resize(reference + sign * leeway, size) for sign in (-1, 1))
            self._plausible = [limit * np.float32(span) + np.float32(low) for limit in limits]

    def weights(self, small: Sample) -> Array:
        """On a coarse grid, from the frame's guide at the detail scale."""
        picture = small.filled_from(self._small)
        # Correlation with the reference, unlike plain energy, is not raised by noise or by misplaced edges.
        shared = _pooled(band_pass(picture) * self._band)
        overall = shared.mean() / (self._power.mean() + TINY)
        weights = np.clip((shared + self._doubt * overall) / (self._power + self._doubt), 0.3, 2) ** self._exponent
        weights = np.maximum(weights, _LEAST_WEIGHT)
        if self._rejects and (excess := np.abs(_coarse(picture - self._small)) / self._tolerance).max() > 1:
            stray = blur(cv2.dilate(np.clip(3 * excess - 3, 0, 1), _SQUARE, iterations=3), 1)
            return resize(weights, size_of(stray)) * np.maximum(1 - stray, _OUTLIER)
        return weights

    def usable(self, plane: Array, valid: Array) -> Array:
        """Where the frame has data that is no spike."""
        return valid & (cv2.inRange(plane, self._plausible[0], self._plausible[1]) > 0) if self._rejects else valid


def _without_gaps(samples: list[Sample]) -> list[Array]:
    """Where most frames lack data, their filling must not outvote those that have some."""
    mean = mean_of(samples)
    for picture, valid in samples:
        np.copyto(picture, mean, where=~valid)
    return [picture for picture, _ in samples]


def _pooled(image: Array) -> Array:
    return blur(shrink(image, 4), 1.5)


def _coarse(image: Array) -> Array:
    return blur(shrink(image, 2), 1)


def stack_frames(frames: Frames, options: Options, progress: Progress | None) -> Stacked:
    """The weighted mean of the frames; unless ``fusion="lucky"``, the plain one."""
    source, findings, scale = frames.source, frames.findings, frames.findings.scale
    base = frames.sample(int(np.argmin(np.abs(frames.shifts).sum(axis=1)))).picture
    worth = frame_worth(frames.ratings.noise, scale.noise_ratio).astype(np.float32)
    finer = FinerGrid.wanted_for(frames, options, base)
    is_coarse_mosaic = source.mosaic in BAYER_PATTERNS and not finer
    sums = (MosaicSums if is_coarse_mosaic else PictureSums)(frames, base)
    weigher = _Weigher(frames, sums.size, options, progress) if options.fusion == "lucky" else None

    def weighed(index: int) -> tuple[Moved, Array, tuple[Array, Array] | None]:
        raw, missing = frames.read(index)
        frame, plane, valid = sums.moved(index, raw, missing)
        if weigher:
            small = Sample(findings.normalized(resize(plane, scale.size)), resize_mask(valid, scale.size))
            weights, valid = resize(weigher.weights(small) * worth[index], sums.size), weigher.usable(plane, valid)
        else:
            weights = np.ones(sums.size, np.float32)
        np.copyto(weights, _NO_DATA, where=~valid)
        return frame, weights, finer.drops(index, raw, weights) if finer else None

    totals, squares = np.zeros((2, *sums.size), np.float32), np.zeros(sums.size, np.float32)
    for index, (frame, weights, drops) in enumerate(each(weighed, range(len(frames)), progress, "Fusing")):
        half = half_of(index, len(frames))
        sums.add(half, frame, weights)
        totals[half] += weights
        cv2.accumulateSquare(weights, squares)
        if finer and drops:
            finer.add(half, *drops)
    totals, squares = np.array([resize(part, source.size) for part in totals]), resize(squares, source.size)
    total = totals.sum(axis=0)
    coverage = np.where(total > 2 * _NO_DATA * len(frames), total**2 / np.maximum(squares, 1e-30), np.float32(0))
    picture, halves = sums.mean(slice(2), total), [sums.mean(slice(at, at + 1), totals[at]) for at in (0, 1)]
    balance = np.sqrt(totals[0] * totals[1]) / total
    if finer:
        picture, halves = finer.finish(picture, halves, totals)
        coverage, balance = (resize(part, size_of(picture)) for part in (coverage, balance))
    noise = (halves[0] - halves[1]) * per_channel(balance, picture)
    return Stacked(picture, noise, coverage)
