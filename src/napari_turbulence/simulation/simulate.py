"""Make a turbulent recording of a picture."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..base.memory import require_memory
from ..base.options import Spec, checked
from ..base.parallel import Progress, each
from ..numerics.images import Array, fill_missing, known_pixels, size_of
from ..stacks.capture import MOST_FRAMES, SHORTEST_SIDE
from ..stacks.layout import as_picture
from .optics import optics_frame
from .patches import patch_frame

SIMULATION_SPECS = {
    "model": Spec(
        (),
        "patches is the paper's model of mild and severe frames; kolmogorov is a telescope under turbulence.",
        str,
        choices=("patches", "kolmogorov"),
        common=True,
    ),
    "count": Spec((), "How many frames to make.", int, limits=(1, MOST_FRAMES), common=True),
    "strength": Spec(
        (), "Scales the motion; at 1 a severe frame moves 3 pixels RMS.", float, limits=(0, 100), common=True
    ),
    "mild_share": Spec((), "The share of frames that are only mildly distorted.", float, limits=(0, 1), common=True),
    "d_over_r0": Spec((), "The aperture over the Fried length: more is worse.", float, limits=(0, 12), common=True),
    "sampling": Spec((), "Pixels per wavelength / D; 2 is critical sampling.", float, limits=(1, 8), common=True),
    "photons": Spec(
        (), "The count in a frame's brightest pixel; 0 turns noise off.", float, limits=(0, 1e9), common=True
    ),
    "seed": Spec((), "The same seed gives the same frames.", int),
}


@dataclass(frozen=True, eq=False)
class Simulated:
    #: Float32, in the picture's units.
    frames: Array
    #: (T, Y, X, 2): ``warp(image, fields)`` is the frames without their blur and noise.
    fields: Array


def simulate(
    image: Any,
    *,
    model: str = "patches",
    seed: int = 0,
    count: int = 60,
    strength: float = 1.0,
    mild_share: float = 0.3,
    d_over_r0: float = 3.0,
    sampling: float = 2.0,
    photons: float = 10_000.0,
    progress: Progress | None = None,
) -> Simulated:
    """Simulate `count` frames of `image`.

    ``"patches"`` is the paper's model: `strength` scales its motion, and `mild_share` of the frames are mild.
    ``"kolmogorov"`` is a telescope of diameter `d_over_r0` Fried lengths, with `sampling` pixels per
    wavelength / D. `photons` is the count in the brightest pixel of a frame; 0 turns the noise off.
    """
    given = (model, count, strength, mild_share, d_over_r0, sampling, photons, seed)
    for (name, spec), value in zip(SIMULATION_SPECS.items(), given, strict=True):
        checked(name, value, spec)
    picture, layout = as_picture(image, "the picture to distort")
    size = size_of(picture)
    if min(size) < SHORTEST_SIDE:
        raise InputError(f"the picture to distort must be at least {SHORTEST_SIDE} pixels a side")
    require_memory(4 * count * (layout.channels + 2) * size[0] * size[1], "this simulation", "fewer frames")
    frames, fields = np.empty((count, *layout.shape(size)), np.float32), np.empty((count, *size, 2), np.float32)
    for index, made in enumerate(each(frame_maker(image, *given), range(count), progress, "Simulating")):
        frames[index], fields[index] = made
    return Simulated(frames, fields)


def frame_maker(
    image: Any,
    model: str = "patches",
    count: int = 60,
    strength: float = 1.0,
    mild_share: float = 0.3,
    d_over_r0: float = 3.0,
    sampling: float = 2.0,
    photons: float = 10_000.0,
    seed: int = 0,
) -> Callable[[int], tuple[Array, Array]]:
    """Makes any one frame of `simulate`, and its field."""
    picture, layout = as_picture(image, "the picture to distort")
    picture = fill_missing(picture, known_pixels(picture))
    black = min(float(picture.min()), 0)
    per_photon = (float(picture.max()) - black) / photons if photons else 0
    mild = np.random.default_rng(seed).permutation(count) < round(mild_share * count)

    def frame(index: int) -> tuple[Array, Array]:
        rng = np.random.default_rng([seed, index + 1])
        if model == "patches":
            seen, field = patch_frame(picture, strength, mild[index], rng)
        else:
            seen, field = optics_frame(picture, d_over_r0, sampling, rng)
        if per_photon:
            seen = rng.poisson(np.maximum(seen - black, 0) / per_photon) * per_photon + black
        return layout.present(seen).astype(np.float32), field

    return frame
