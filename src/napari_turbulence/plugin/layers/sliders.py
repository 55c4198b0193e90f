"""Rearrangement of a result's axes so that it follows the same sliders as its source layer.

napari aligns layers by their trailing axes. A (Z, Y, X) result of a (Z, T, Y, X) recording would therefore follow
the time slider, unless it is displayed as (Z, T, Y, X).
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...numerics.images import Array
from ...stacks.volumes import RearrangedArray


def display_axes(axes: str, source_axes: str) -> str:
    """Return the axes with which data that have `axes` must be displayed to follow the source's sliders."""
    sliders, source_sliders = axes.rstrip("YXS"), source_axes.rstrip("YXS")
    if "Y" in source_sliders or "X" in source_sliders or not set(sliders) <= set(source_sliders):
        return axes
    first = min((source_sliders.index(letter) for letter in sliders), default=len(source_sliders))
    return source_sliders[first:] + axes[len(sliders) :]


def broadcast_to_axes(data: Any, axes: str, new_axes: str, lengths: Mapping[str, int]) -> Any:
    """Lazily transpose `data` from `axes` to `new_axes`.

    The data are repeated ``lengths[letter]`` times along each added axis, so that they show at any slider position.
    """
    if new_axes == axes:
        return data
    sliders, new_sliders = axes.rstrip("YXS"), new_axes.rstrip("YXS")
    new_lengths = {**lengths, **dict(zip(sliders, data.shape, strict=False))}
    leading_shape = [new_lengths.get(letter, 1) for letter in new_sliders]

    def load(flat_index: int) -> Array:
        indices = dict(zip(new_sliders, np.unravel_index(flat_index, leading_shape), strict=True))
        return data[tuple(int(indices[letter]) for letter in sliders)]

    return RearrangedArray(data, (*leading_shape, *data.shape[len(sliders) :]), load, len(leading_shape))


def reorder_vectors(vectors: Array, axes: str, new_axes: str) -> Array:
    """Reorder the coordinates of (N, 2, D) vectors from `axes` to `new_axes`, with zeros for added axes."""
    # str.find returns -1 for an added axis, which selects the column of padding.
    padded = np.pad(vectors, ((0, 0), (0, 0), (0, 1)))
    return padded[..., [axes.find(letter) for letter in new_axes]]


def take_channel(data: Any, axes: str, channel: int) -> Any:
    """Return one channel of `data`, lazily unless it is a NumPy array."""
    axis = axes.index("C")
    if isinstance(data, np.ndarray):
        return data.take(channel, axis)

    def load(flat_index: int) -> Array:
        leading = map(int, np.unravel_index(flat_index, data.shape[:axis]))
        return data[(*leading, channel)]

    return RearrangedArray(data, (*data.shape[:axis], *data.shape[axis + 1 :]), load, axis)
