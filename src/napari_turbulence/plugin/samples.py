"""Seeded sample recordings, each above its truth."""

from typing import Any

from ..numerics.images import Array
from ..simulation import scenes
from ..simulation.simulate import simulate
from .files import LayerData


def planet() -> list[LayerData]:
    return _sample("planet", scenes.planet(), "gray", model="kolmogorov", count=100, d_over_r0=3, photons=2000)


def cells() -> list[LayerData]:
    return _sample("cells", scenes.cells(), "magma", model="kolmogorov", count=100, d_over_r0=2, photons=200)


def mild() -> list[LayerData]:
    return _sample("coins", scenes.coins(), "gray", count=40, mild_share=0.7)


def severe() -> list[LayerData]:
    return _sample("cameraman", scenes.photograph(), "gray", count=60, mild_share=0.2)


def _sample(name: str, truth: Array, colormap: str, **settings: Any) -> list[LayerData]:
    shown = {"colormap": colormap, "contrast_limits": (0, 1), "rgb": False}
    return [
        (truth, {"name": f"truth: {name}", "visible": False, "axis_labels": ("y", "x"), **shown}, "image"),
        (simulate(truth, **settings).frames, {"name": name, "axis_labels": ("time", "y", "x"), **shown}, "image"),
    ]
