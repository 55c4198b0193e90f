"""Seeded sample recordings, each above its truth. A frame is simulated when it is first looked at."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from ..numerics.images import Array
from ..simulation import scenes
from ..simulation.simulate import frame_maker
from ..simulation.telescope import dispersed, sky_near_the_horizon
from ..stacks.lazy import LazyArray
from .files import LayerData


def planet() -> list[LayerData]:
    return _sample("planet", scenes.planet(), "gray", 100, model="kolmogorov", d_over_r0=3, photons=2000)


def telescope() -> list[LayerData]:
    settings = {"model": "kolmogorov", "d_over_r0": 4, "photons": 2000}
    return _sample("telescope", sky_near_the_horizon(), "gray", 120, dispersed, **settings)


def cells() -> list[LayerData]:
    return _sample("cells", scenes.cells(), "magma", 100, model="kolmogorov", d_over_r0=2, photons=200)


def mild() -> list[LayerData]:
    return _sample("coins", scenes.coins(), "gray", 40, mild_share=0.7)


def severe() -> list[LayerData]:
    return _sample("cameraman", scenes.photograph(), "gray", 60, mild_share=0.2)


def _sample(
    name: str, truth: Array, colormap: str, count: int, seen: Callable[[Array], Array] = np.asarray, **settings: Any
) -> list[LayerData]:
    make = frame_maker(seen(truth), count=count, **settings)
    frames = LazyArray((count, *truth.shape), np.float32, cache(lambda index: make(index)[0]))
    shown = {"colormap": colormap, "contrast_limits": (0, 1), "rgb": truth.ndim == 3}
    return [
        (truth, {"name": f"truth: {name}", "visible": False, "axis_labels": ("y", "x"), **shown}, "image"),
        (frames, {"name": name, "axis_labels": ("time", "y", "x"), "multiscale": False, **shown}, "image"),
    ]
