"""Descriptions of layers that can be built on a worker thread, and the display styles that they share."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...io.result import Restored
from ...numerics.images import Array
from ...stacks.presentation import Presentation
from ...workflows.inspection import DistortionMaps

_DIVERGING_COLORMAP = {"name": "blue-black-orange", "colors": ["#40a8ff", "#000000", "#ffa030"]}
# A few outliers must not set the contrast limits of a difference image.
_CONTRAST_PERCENTILE = 99.5


@dataclass(frozen=True)
class LayerSpec:
    """A layer that is to be created or updated.

    Attributes
    ----------
    role : str
        What the layer shows, and the first part of its name.
    data : array-like or None
        The layer's data. None removes the layer that an earlier run created in this role.
    axes : str
        One letter per axis of the data, or per coordinate of vectors.
    layer_type : {"image", "labels", "vectors"}
        napari's name for the type of layer.
    visible : bool
        Whether the layer is shown.
    style : mapping
        Layer keywords. An image without ``contrast_limits`` inherits the display settings of its source.
    metadata : mapping
        Entries for ``layer.metadata``.
    appearance : Presentation, optional
        Overrides the appearance shared by the layers that are published together.
    recording, step, result : optional
        Stored in the layer's `Provenance`.
    """

    role: str
    data: Any
    axes: str = "YX"
    layer_type: str = "image"
    visible: bool = False
    style: Mapping[str, Any] = field(default_factory=dict)
    metadata: Mapping[str, Any] = field(default_factory=dict)
    appearance: Presentation | None = None
    recording: Any = None
    step: Any = None
    result: Restored | None = None


def difference_style(values: Array, axes: str) -> dict[str, Any]:
    """Return layer keywords for a difference image: symmetric contrast limits and a diverging colormap."""
    magnitudes = np.abs(values[np.isfinite(values) & (values != 0)])
    limit = float(np.percentile(magnitudes, _CONTRAST_PERCENTILE)) if magnitudes.size else 1.0
    style: dict[str, Any] = {"contrast_limits": (-limit, limit)}
    if "S" not in axes:
        style["colormap"] = _DIVERGING_COLORMAP
    return style


def heatmap_spec(role: str, values: Array, axes: str, visible: bool) -> LayerSpec:
    """Describe a layer that maps a non-negative quantity."""
    style = {"contrast_limits": (0, float(values.max()) or 1), "colormap": "viridis"}
    return LayerSpec(role, values, axes, visible=visible, style=style)


def distortion_specs(maps: DistortionMaps) -> list[LayerSpec]:
    """Describe the layers of distortion maps, bottom first."""
    axes = "ZYX"[-maps.rms.ndim :]
    return [
        heatmap_spec("folds", maps.folds, axes, visible=False),
        heatmap_spec("Beltrami", maps.beltrami, axes, visible=False),
        heatmap_spec("RMS shift", maps.rms, axes, visible=True),
    ]
