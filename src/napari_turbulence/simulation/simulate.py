"""Simulate a turbulent recording of an image: one of two distortion models, then photon noise."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..base.memory import require_memory
from ..base.options import OptionSpec, validate_option
from ..base.parallel import Progress, parallel_map
from ..numerics.images import Array, spatial_size
from ..numerics.inpainting import inpaint_nearest
from ..numerics.masks import finite_pixel_mask
from ..stacks.capture import MAX_FRAMES, MIN_SIDE_PIXELS
from ..stacks.layout import as_image, image_presentation
from ..stacks.presentation import Presentation
from .kolmogorov import simulate_kolmogorov_frame
from .patches import simulate_patch_frame

#: The type, range and tooltip of each option of `simulate`. Their defaults are in its signature.
SIMULATION_SPECS = {
    "model": OptionSpec(
        (),
        "patches: random smooth warps, mild or severe, and a Gaussian blur. kolmogorov: a telescope's short exposures "
        "through a phase screen.",
        str,
        choices=("patches", "kolmogorov"),
        common=True,
    ),
    "count": OptionSpec((), "The number of frames.", int, limits=(1, MAX_FRAMES), common=True),
    "strength": OptionSpec(
        (),
        "A factor on the displacement. At 1, a severely distorted frame moves by about 3 pixels RMS along each axis.",
        float,
        limits=(0, 100),
        common=True,
    ),
    "mild_share": OptionSpec(
        (), "The fraction of frames that are only mildly distorted.", float, limits=(0, 1), common=True
    ),
    "d_over_r0": OptionSpec(
        (),
        "The aperture's diameter over the Fried parameter. More is worse seeing.",
        float,
        limits=(0, 12),
        common=True,
    ),
    "sampling": OptionSpec((), "Pixels per wavelength / D. 2 is Nyquist sampling.", float, limits=(1, 8), common=True),
    "photons": OptionSpec(
        (),
        "The photon count per frame at the image's peak intensity. 0 turns the noise off.",
        float,
        limits=(0, 1e9),
        common=True,
    ),
    "seed": OptionSpec((), "The random seed. The same seed gives the same frames.", int),
}
# What error messages call the input.
_INPUT_NAME = "the image to distort"


@dataclass(frozen=True, eq=False)
class Simulated:
    """A simulated recording and its true motion, as returned by `simulate`.

    Attributes
    ----------
    frames : ndarray of float32
        The frames in the image's units, shaped (T, Y, X), (T, Y, X, 3) or (T, C, Y, X).
    fields : (T, Y, X, 2) ndarray of float32
        The true displacement fields as (dy, dx) in pixels. ``warp(image, fields)`` gives the frames without their blur
        and noise.
    """

    frames: Array
    fields: Array
    _presentation: Presentation = dataclasses.field(default_factory=Presentation, repr=False)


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
    """Simulate a recording of an image seen through turbulence.

    Each frame is warped, blurred and given Poisson noise, independently of the others.

    Parameters
    ----------
    image : array_like or napari.layers.Image
        The ground truth, shaped (Y, X), (Y, X, 3) or (C, Y, X). Non-finite pixels are filled from their nearest
        neighbours.
    model : {"patches", "kolmogorov"}, optional
        ``"patches"`` is the model of Lau, Lai and Lui [1]_: a random smooth warp, mild in some frames and severe in the
        rest, and a Gaussian blur. ``"kolmogorov"`` simulates a telescope's short exposures through a Kolmogorov phase
        screen, with a PSF and a tilt that vary across the image.
    seed : int, optional
        The random seed. The same seed gives the same frames.
    count : int, optional
        The number of frames.
    strength : float, optional
        For ``"patches"``, a factor on the displacement, from 0 to 100. At 1, a severely distorted frame moves by about
        3 pixels RMS along each axis.
    mild_share : float, optional
        For ``"patches"``, the fraction of frames that are only mildly distorted, with a fifth of that displacement.
    d_over_r0 : float, optional
        For ``"kolmogorov"``, the aperture's diameter D over the Fried parameter r0, from 0 to 12. More is worse seeing.
    sampling : float, optional
        For ``"kolmogorov"``, the number of pixels per wavelength / D, from 1 to 8. 2 is Nyquist sampling.
    photons : float, optional
        The photon count per frame that corresponds to the peak intensity of `image`. 0 turns the noise off.
    progress : callable, optional
        Called as ``progress(step, done, total)``. It may raise an exception to cancel.

    Returns
    -------
    Simulated
        The `frames` and the true displacement `fields`.

    Raises
    ------
    InputError
        If an option is out of range, or `image` is not one image or is too small.

    References
    ----------
    .. [1] Lau, Lai and Lui, "Restoration of Atmospheric Turbulence-distorted Images via RPCA and Quasiconformal Maps".
           :arXiv:`1704.03140`

    Examples
    --------
    >>> import napari_turbulence as nt
    >>> from skimage import data
    >>> truth = data.camera()[100:164, 200:280]
    >>> simulated = nt.simulate(truth, count=8)
    >>> simulated.frames.shape
    (8, 64, 80)
    >>> simulated.fields.shape
    (8, 64, 80, 2)

    A telescope in poor seeing, with few photons:

    >>> nt.simulate(truth, model="kolmogorov", count=4, d_over_r0=6, photons=200).frames.dtype
    dtype('float32')
    """
    options: dict[str, Any] = {
        "model": model,
        "count": count,
        "strength": strength,
        "mild_share": mild_share,
        "d_over_r0": d_over_r0,
        "sampling": sampling,
        "photons": photons,
        "seed": seed,
    }
    for name, spec in SIMULATION_SPECS.items():
        validate_option(name, options[name], spec)
    truth, layout = as_image(image, _INPUT_NAME)
    size = spatial_size(truth)
    if min(size) < MIN_SIDE_PIXELS:
        raise InputError(f"{_INPUT_NAME} must be at least {MIN_SIDE_PIXELS} pixels a side")
    # float32 for each channel, and for the two components of the field.
    require_memory(4 * count * (layout.channels + 2) * size[0] * size[1], "this simulation", "fewer frames")

    frames = np.empty((count, *layout.shape(size)), np.float32)
    fields = np.empty((count, *size, 2), np.float32)
    simulate_frame = make_frame_simulator(image, **options)
    for index, (frame, field) in enumerate(parallel_map(simulate_frame, range(count), progress, "Simulating")):
        frames[index] = frame
        fields[index] = field
    return Simulated(frames, fields, image_presentation(image, layout) or Presentation())


def make_frame_simulator(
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
    """Return a function that computes any one frame of `simulate`, and its displacement field, from the frame's index.

    The parameters are those of `simulate`, and are not validated. Each frame has a random generator of its own, so
    frames can be computed lazily, in any order and on any thread.
    """
    truth, layout = as_image(image, _INPUT_NAME)
    truth = inpaint_nearest(truth, finite_pixel_mask(truth))
    # The intensity that stands for no photons.
    black_level = min(float(truth.min()), 0)
    intensity_per_photon = (float(truth.max()) - black_level) / photons if photons else 0
    is_mild = np.random.default_rng(seed).permutation(count) < round(mild_share * count)

    def simulate_frame(index: int) -> tuple[Array, Array]:
        rng = np.random.default_rng([seed, index + 1])
        if model == "patches":
            frame, field = simulate_patch_frame(truth, strength, is_mild[index], rng)
        else:
            frame, field = simulate_kolmogorov_frame(truth, d_over_r0, sampling, rng)
        if intensity_per_photon:
            expected_photons = np.maximum(frame - black_level, 0) / intensity_per_photon
            frame = rng.poisson(expected_photons) * intensity_per_photon + black_level
        return layout.from_channels_last(frame).astype(np.float32), field

    return simulate_frame
