"""Non-blind deconvolution with measured noise. Pictures are (C, Y, X) on a scale of about 0 to 1."""

from collections.abc import Callable

import numpy as np

from ...base.parallel import thread_count
from ..images import TINY, Array, Size, blur, resize_mask, size_of
from ..spectra import (
    difference_power,
    differences,
    differences_adjoint,
    made_periodic,
    radial_frequency,
    ring_means,
    tapered_spectrum,
)
from .sky import sky_level, without_sky_rings

# No stack is cleaner than this, and no blur is known better.
_LEAST_NOISE = 5e-4
_STEPS, _RINGS_PER_CYCLE = 8, 48
# Slopes too fine for the blur to show count at this share of their power in the prior. Fully, they would let noise in.
_UNSEEN_SLOPES = 0.3
# Total variation hardly holds noise down on a steep slope, such as a limb, so this share of Wiener's prior stays.
_GAUSSIAN_PRIOR = 0.5
# A ring's own power cannot be told from its noise's to better than this share.
_LEAST_SIGNAL = 0.05
# The share of its power below which a frequency cannot have come through.
_BLOCKED = 0.003
# Noise and speckles are up to this many times stronger on some of a scene than on its quieter third.
_LOUDEST = 4.0
# Below this share of the range, noise no longer falls with the light.
_DARKEST = 0.02


def deconvolve(
    picture: Array,
    noise: Array,
    usable: Array,
    window: tuple[slice, slice],
    transfer_on: Callable[[Size], Array],
    margin: int,
    linear: bool = False,
    on_step: Callable[[int, int], object] = lambda done, total: None,
) -> Array:
    """Wiener's filter, then, unless `linear`, total variation, which keeps limbs and stars from ringing.

    Statistics come from the structured part of `window` that is `usable`, and `noise` is distributed like the noise
    there. The channels share their edges, so that none gains a colour fringe.
    """
    from scipy import fft

    padded = made_periodic(picture, margin)
    size, workers = (padded.shape[1], padded.shape[2]), thread_count()
    transfer, smoothness = transfer_on(size), difference_power(size)
    crop, inside = picture[:, *window], np.s_[: picture.shape[1], : picture.shape[2]]
    structured = _structured(crop.mean(axis=0), resize_mask(usable, size_of(crop[0])))
    noise = _without_movers(noise, crop.mean(axis=0), structured)
    slope_variance = _slope_variance(crop, transfer_on) / structured.mean()
    precision = 1 / _noise_power(crop, noise, structured, slope_variance, transfer_on, size)
    data = fft.rfft2(padded, workers=workers) * (transfer.conj() * precision)
    fidelity = np.abs(transfer) ** 2 * precision
    prior = smoothness / np.float32(slope_variance)
    sharp = fft.irfft2(data / (fidelity + prior), size, workers=workers)
    sky = sky_level(picture, padded, noise)
    if not linear:
        down, across = differences(sharp[:, *inside][:, *window])
        typical = float(np.sqrt((down**2 + across**2).mean(axis=0))[structured].mean()) + _LEAST_NOISE
        # That is of the slopes that came through. The wider the blur, the more of the scene's it leaves out.
        shown = float(np.mean(fidelity / (fidelity + prior)))
        variance = typical**2 * (1 + _UNSEEN_SLOPES * (1 / shown - 1))
        fidelity += _GAUSSIAN_PRIOR * prior
        sharp = _total_variation(sharp, data, fidelity, smoothness, typical, variance, sky, on_step)
    sharp = sharp[:, *inside]
    if sky is not None:
        sharp = without_sky_rings(np.maximum(sharp, sky[:, *inside]), picture, np.abs(transfer[0]), float(noise.std()))
    return sharp


def _structured(crop: Array, usable: Array) -> Array:
    """Everything but empty sky and blank background, which would dilute the statistics."""
    activity = blur(np.abs(blur(crop, 1) - blur(crop, 3)), 6)
    usable = usable | ~usable.any()
    return usable & (activity >= 0.25 * activity[usable].mean())


def _without_movers(noise: Array, picture: Array, structured: Array) -> Array:
    """Where something moved, two halves of the frames differ by far more than noise, and would blur all the rest."""
    local = np.sqrt(blur((noise**2).mean(axis=0), 2)) + TINY
    # Photon noise grows with the light, and black sky beside a limb has none.
    growth = np.sqrt(np.maximum(blur(picture, 2), _DARKEST))
    usual = np.maximum(np.percentile(local[structured], 35), growth * np.percentile((local / growth)[structured], 35))
    return noise * np.minimum(_LOUDEST * usual / local, 1).astype(np.float32) ** 2


def _noise_power(
    crop: Array,
    noise: Array,
    structured: Array,
    slope_variance: float,
    transfer_on: Callable[[Size], Array],
    size: Size,
) -> Array:
    """At each frequency of a picture of `size`; resampling and registration make it far from white."""
    grid = (crop.shape[1], crop.shape[2])
    frequency, passed = radial_frequency(grid), np.abs(transfer_on(grid)) ** 2
    slopes, share = difference_power(grid), structured.mean()
    measured, grain, seen = (
        (np.abs(tapered_spectrum(part)) ** 2).mean(axis=0) / share for part in (noise * structured, noise, crop)
    )
    # What the blur cannot have let through is noise too, even if all frames share it: a pixel grid, a codec's blocks.
    unexplained = (seen - 4 * slope_variance * passed / (slopes + TINY)) * (passed < _BLOCKED)
    rings, measured = ring_means(measured, frequency, _RINGS_PER_CYCLE)
    unexplained, expected, seen, grain = (
        ring_means(power, frequency, _RINGS_PER_CYCLE)[1]
        for power in (unexplained, slope_variance * passed, seen * slopes, grain * slopes)
    )
    # Where the scene is softer than most, its noise counts for as much more.
    softness = np.maximum(expected / (np.maximum(seen - grain, _LEAST_SIGNAL * grain) + TINY), 1)
    power = np.maximum(measured * softness, unexplained) + _LEAST_NOISE**2
    # A table is far quicker than interpolating at every frequency.
    table = np.interp(np.arange(1024) / 1364, rings, power).astype(np.float32)
    return table[(radial_frequency(size) * 1364).astype(np.int16)]


def _slope_variance(crop: Array, transfer_on: Callable[[Size], Array]) -> float:
    """The scene's gradient power, from the frequencies that blur and noise have left nearly alone."""
    size = (crop.shape[1], crop.shape[2])
    frequency, response = radial_frequency(size), np.abs(transfer_on(size))
    band = (frequency > 0) & ((frequency < 0.15) & (response > 0.2) | (frequency < 3 / min(size)))
    power = (np.abs(tapered_spectrum(crop)) ** 2).mean(axis=0) * difference_power(size) / np.maximum(response, 0.2) ** 2
    return 0.25 * float(power[band].mean()) + _LEAST_NOISE**2


def _total_variation(
    sharp: Array,
    data: Array,
    fidelity: Array,
    smoothness: Array,
    typical_slope: float,
    variance: float,
    floor: Array | None,
    on_step: Callable[[int, int], object],
) -> Array:
    """ADMM for Huber's prior on the gradient's length, and a lower bound if there is a `floor`.

    The prior is Laplace's, as wide as a Gaussian of `variance` at the typical slope, and rounded below half of that.
    """
    from scipy import fft

    knee = typical_slope / 2
    threshold = 0.6 * knee
    penalty = typical_slope / variance / threshold
    floor_weight = 0.0 if floor is None else 0.5
    denominator = fidelity + penalty * (smoothness + floor_weight)
    data, response = data / denominator, penalty / denominator
    down_debt = across_debt = floor_debt = np.zeros(1, np.float32)
    for step in range(_STEPS):
        on_step(step, _STEPS)
        down, across = differences(sharp)
        down += down_debt
        across += across_debt
        # Not OpenCV's magnitude, whose last digit differs from call to call.
        length = np.sqrt((down**2 + across**2).mean(axis=0))
        lost = np.divide(threshold, np.maximum(length, threshold + knee, out=length), out=length)
        down_debt, across_debt = down * lost, across * lost
        # In place, since fresh memory costs more than the arithmetic on a large picture.
        lost *= -2
        lost += 1
        down *= lost
        across *= lost
        wanted = differences_adjoint(down, across)
        if floor is not None:
            free = sharp + floor_debt
            floor_debt = np.minimum(free - floor, 0)
            wanted += floor_weight * (free - 2 * floor_debt)
        spectrum = fft.rfft2(wanted, workers=thread_count())
        spectrum *= response
        spectrum += data
        sharp = fft.irfft2(spectrum, sharp.shape[1:], workers=thread_count(), overwrite_x=True)
    return sharp
