"""The sample data contributions: seeded, simulated recordings, each above a hidden layer with its ground truth."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from ..numerics.images import Array
from ..simulation import scenes
from ..simulation.simulate import make_frame_simulator
from ..simulation.telescope import add_dispersion, planet_and_double_star
from ..stacks.lazy import LazyArray
from .layers.conversion import LayerData

# More than the 100 frames that define the mean geometry, so that Absorbing stabilization has frames to add.
_NUM_FRAMES = 130


def planet() -> list[LayerData]:
    """Simulate a planet seen through Kolmogorov turbulence."""
    return _simulate_sample("planet", scenes.planet(), model="kolmogorov", d_over_r0=3, photons=2000)


def telescope() -> list[LayerData]:
    """Simulate a planet and a double star in colour, with turbulence and atmospheric dispersion."""
    truth = planet_and_double_star()
    return _simulate_sample("telescope", truth, degrade=add_dispersion, model="kolmogorov", d_over_r0=4, photons=2000)


def cells() -> list[LayerData]:
    """Simulate faint cells seen through Kolmogorov turbulence."""
    return _simulate_sample("cells", scenes.cells(), "magma", model="kolmogorov", d_over_r0=2, photons=200)


def mild() -> list[LayerData]:
    """Simulate the coins image with local warps that are mild in most frames."""
    return _simulate_sample("coins", scenes.coins(), mild_share=0.7)


def severe() -> list[LayerData]:
    """Simulate the cameraman image with local warps that are severe in most frames."""
    return _simulate_sample("cameraman", scenes.photograph(), mild_share=0.2)


def _simulate_sample(
    name: str,
    truth: Array,
    colormap: str = "gray",
    degrade: Callable[[Array], Array] = np.asarray,
    **simulation_options: Any,
) -> list[LayerData]:
    """Return the two layers of a sample. `degrade` is applied to the ground truth ahead of the turbulence."""
    simulate_frame = make_frame_simulator(degrade(truth), count=_NUM_FRAMES, **simulation_options)
    # A frame is simulated when it is first read, so that the sample opens at once.
    frames = LazyArray((_NUM_FRAMES, *truth.shape), np.float32, cache(lambda index: simulate_frame(index)[0]))
    display = {"colormap": colormap, "contrast_limits": (0, 1), "rgb": truth.ndim == 3}
    return [
        (truth, {"name": f"truth: {name}", "visible": False, "axis_labels": ("y", "x"), **display}, "image"),
        (frames, {"name": name, "axis_labels": ("time", "y", "x"), "multiscale": False, **display}, "image"),
    ]
