"""How many frames to keep, and which."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..images import Array

# Registration errors match the errors that no averaging removes at about this many frames.
_REGISTRATION_FRAMES = 14
# The noise ratio below which a stack gains little from being cleaner.
_CLEAN_ENOUGH = 0.003


def energy_subsets(
    gram: Array, sharpness: Array, alpha: float, sharpness_weight: float, rho: float
) -> Iterator[tuple[float, Array]]:
    """Algorithm 1 of Lau, Lai and Lui: the energy and the best subset of each size from 2 up.

    `gram` holds the frames' inner products, from which every distance to a subset's mean follows.
    """
    blurriness = sharpness_weight * (1 - (sharpness - sharpness.min()) / (np.ptp(sharpness) or 1))
    for count in range(2, len(gram) + 1):
        subset, cost = np.arange(len(gram)), np.inf
        while True:
            costs = distances_to_mean(gram, subset) + blurriness
            better = np.argsort(costs, kind="stable")[:count]
            if costs[better].mean() >= cost - 1e-9:
                break
            subset, cost = better, costs[better].mean()
        yield alpha * (1 - np.exp(-rho * count)) - cost, np.sort(subset)


def distances_to_mean(gram: Array, subset: Array) -> Array:
    """Each frame's squared distance to the mean of `subset`."""
    with_mean = gram[:, subset].mean(axis=1)
    return np.maximum(np.diag(gram) - 2 * with_mean + with_mean[subset].mean(), 0)


def frame_worth(noise: Array, noise_ratio: float) -> Array:
    """Each frame's inverse error variance, against a usual frame's. `noise` is its noise power against the same."""
    return _frame_errors(noise_ratio) / _frame_errors(noise * noise_ratio)


def _frame_errors(noise_ratio: Any) -> Any:
    return _REGISTRATION_FRAMES + noise_ratio / _CLEAN_ENOUGH


def stack_merit(amplitudes: Array, noise_ratio: float, worth: Array | None = None) -> Array:
    """The signal-to-noise ratio, in dB, that the finest detail would have in a stack of the first k frames.

    `amplitudes` are the frames' band-pass contrasts, best first, and `noise_ratio` is a frame's noise power
    over its signal power in that band. More frames average noise and registration errors but add blur.
    """
    worth = np.ones(len(amplitudes)) if worth is None else worth
    counts = np.cumsum(worth)
    signal = np.cumsum(worth * amplitudes / (amplitudes[0] or 1)) / counts
    errors = 1 + _frame_errors(noise_ratio) / counts
    return 10 * np.log10(np.maximum(signal, 1e-6) ** 2 / errors)
