"""Putting a result's axes where its source has them. napari lines layers up from their last axis."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...numerics.images import Array
from ...stacks.lazy import LazyArray


def letters_under(axes: str, source: str) -> str:
    """The axes of a layer that shows data with `axes` on the sliders of a source with these letters."""
    own, theirs = axes.rstrip("YXS"), source.rstrip("YXS")
    if "Y" in theirs or "X" in theirs or not set(own) <= set(theirs):
        return axes
    first = min((theirs.index(letter) for letter in own), default=len(theirs))
    return theirs[first:] + axes[len(own) :]


def arranged(data: Any, axes: str, letters: str, lengths: Mapping[str, int]) -> Any:
    """`data` with `letters` for axes. Along one that it lacks it is repeated, so that no slider can hide it."""
    if letters == axes:
        return data
    own, wanted = axes.rstrip("YXS"), letters.rstrip("YXS")
    counts = [data.shape[own.index(letter)] if letter in own else lengths.get(letter, 1) for letter in wanted]

    def load(number: int) -> Array:
        place = dict(zip(wanted, np.unravel_index(number, counts), strict=True))
        return data[tuple(int(place[letter]) for letter in own)]

    return LazyArray((*counts, *data.shape[len(own) :]), data.dtype, load, len(counts))


def arranged_vectors(vectors: Array, axes: str, letters: str) -> Array:
    padded = np.pad(vectors, ((0, 0), (0, 0), (0, 1)))
    return padded[..., [axes.find(letter) for letter in letters]]


def channel_of(data: Any, axes: str, channel: int) -> Any:
    at = axes.index("C")
    if isinstance(data, np.ndarray):
        return data.take(channel, at)

    def load(number: int) -> Array:
        return data[(*map(int, np.unravel_index(number, data.shape[:at])), channel)]

    return LazyArray((*data.shape[:at], *data.shape[at + 1 :]), data.dtype, load, at)
