"""Whole-frame shifts between thumbnails, by cross-correlation that does not wrap round the edges."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import cv2
import numpy as np

from ...base.parallel import each
from ..images import TINY, Array, blur, noise_level, size_of
from .warping import translate

_SIGNIFICANCE = 4.0


class Match(NamedTuple):
    #: (dy, dx) with ``thumbnail[p + shift]`` on ``template[p]``.
    shift: Array
    #: Correlation with the template where the two overlap.
    likeness: float
    #: The share of the template's structure that lies in the overlap.
    visible: float
    #: Mean and contrast over the overlap, as a difference from and a ratio to the template's.
    brightness: float
    contrast: float


def _structure(thumbnail: Array) -> Array:
    return blur(thumbnail, 1) - blur(thumbnail, max(4, min(thumbnail.shape) / 16))


class Tracker:
    def __init__(self, template: Array) -> None:
        self._structure = _structure(template)
        self._smooth = blur(template, 2)
        self.energy = float(np.sum(self._structure**2)) + TINY
        self._padded = tuple(cv2.getOptimalDFTSize(int(1.5 * extent)) for extent in template.shape)
        self._spectrum = self._transform(self._structure)
        self._self_similarity = self._correlate(self._structure)

    def locate(self, thumbnail: Array, moving: bool = True) -> Match:
        structure = _structure(thumbnail)
        shift = self._shift(structure, noise_level(thumbnail)) if moving else np.zeros(2)
        aligned, overlap = translate(structure, np.rint(shift))
        ours, theirs = self._structure[overlap], aligned[overlap]
        seen = float(np.sum(ours**2))
        likeness = float(np.sum(ours * theirs)) / np.sqrt(seen * float(np.sum(theirs**2)) + TINY**2)
        smooth, wanted = translate(blur(thumbnail, 2), np.rint(shift))[0][overlap], self._smooth[overlap]
        brightness, contrast = smooth.mean() - wanted.mean(), (smooth.std() + TINY) / (wanted.std() + TINY)
        return Match(shift, likeness, seen / self.energy, float(brightness), float(contrast))

    def _transform(self, structure: Array) -> Array:
        padded = np.zeros(self._padded, np.float32)
        padded[: structure.shape[0], : structure.shape[1]] = structure
        return cv2.dft(padded)

    def _correlate(self, structure: Array) -> Array:
        product = cv2.mulSpectrums(self._transform(structure), self._spectrum, 0, conjB=True)
        return cv2.idft(product, flags=cv2.DFT_REAL_OUTPUT | cv2.DFT_SCALE)

    def _shift(self, structure: Array, noise: float) -> Array:
        surface = self._correlate(structure)
        y, x = np.unravel_index(np.argmax(surface), surface.shape)
        # A peak that noise alone could have raised above "no shift" is not believed.
        chance = noise * np.sqrt(2 * max(self._self_similarity[0, 0] - self._self_similarity[y, x], 0))
        if surface[y, x] - surface[0, 0] < _SIGNIFICANCE * chance:
            y = x = np.intp(0)
        around = np.arange(-1, 2)
        lines = surface[:, x].take(y + around, mode="wrap"), surface[y].take(x + around, mode="wrap")
        fraction = [np.clip((c - a) / (2 * max(2 * b - a - c, TINY)), -0.5, 0.5) for a, b, c in lines]
        period = np.array(surface.shape)
        return (np.array([y, x]) + period // 2) % period - period // 2 + fraction


def common_template(thumbnails: Sequence[Array]) -> Array:
    """The mean of the thumbnails that agree with each other, aligned on the one that shows the most."""
    judges = thumbnails[:: max(1, len(thumbnails) // 8)]
    trackers = [Tracker(thumbnail) for thumbnail in judges]
    likeness = np.eye(len(judges))
    pairs = list(combinations(range(len(judges)), 2))
    for (a, b), match in zip(pairs, each(lambda pair: trackers[pair[0]].locate(judges[pair[1]]), pairs), strict=True):
        likeness[a, b] = likeness[b, a] = match.likeness * np.sqrt(match.visible)
    support = likeness.sum(axis=1) - 1
    typical = np.flatnonzero(support >= min(0.8 * support.max(), support.max()))
    anchor: int = max(typical.tolist(), key=lambda at: support[at] * np.sqrt(trackers[at].energy))
    matches = list(each(trackers[anchor].locate, thumbnails))
    least = 0.8 * np.median([match.likeness for match in matches])
    total, weight = np.zeros((2, *size_of(judges[0])), np.float32)
    for thumbnail, match in zip(thumbnails, matches, strict=True):
        if match.likeness >= least:
            aligned, overlap = translate(thumbnail, np.rint(match.shift))
            total += (aligned - match.brightness) * overlap
            weight += overlap
    return np.where(weight > 0, total / np.maximum(weight, 1), judges[anchor])
