"""Frame selection: two criteria for which frames to stack, and how many.

`minimize_subset_energy` is the subsampling of Lau, Lai and Lui (arXiv:1704.03140, Algorithm 1), which prefers frames
that are sharp and close to their own mean. `predict_stack_snr` is the lucky-imaging trade-off: more frames average out
noise and registration errors, but are blurrier.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..images import Array

# The error model measures variances in units of the error that no averaging removes. This is one frame's registration
# error in those units, so the two are equal in a stack of about this many frames.
_REGISTRATION_VARIANCE = 14
# The ratio of noise power to signal power that is one such unit. A stack gains little from being cleaner than this.
_NEGLIGIBLE_NOISE_RATIO = 0.003
# The alternating minimization stops when the cost falls by less than this.
_COST_TOLERANCE = 1e-9


def minimize_subset_energy(
    gram: Array, sharpness: Array, alpha: float, sharpness_weight: float, rho: float
) -> Iterator[tuple[float, Array]]:
    """Find the subset of frames with the lowest cost for each subset size, by alternating minimization.

    A frame's cost is its squared distance to the subset's mean, plus a penalty for blur. Starting from all frames, the
    search alternates between taking the mean and keeping the frames of the lowest cost.

    Parameters
    ----------
    gram : (T, T) ndarray
        The inner products of the frames, from which every distance to a subset's mean follows.
    sharpness : (T,) ndarray
        Each frame's sharpness, on any scale.
    alpha, rho : float
        The reward for a subset of k frames is ``alpha * (1 - exp(-rho * k))``.
    sharpness_weight : float
        The penalty for the blurriest frame. It falls linearly to 0 for the sharpest.

    Yields
    ------
    score : float
        The reward less the subset's mean cost, so that higher is better. There is one for each size from 2 to T.
    subset : ndarray of int
        The frames' indices, in ascending order.
    """
    num_frames = len(gram)
    blur_penalty = _blur_penalty(sharpness, sharpness_weight)
    for size in range(2, num_frames + 1):
        subset, mean_cost = np.arange(num_frames), np.inf
        while True:
            costs = squared_distances_to_mean(gram, subset) + blur_penalty
            candidate = np.argsort(costs, kind="stable")[:size]
            candidate_cost = costs[candidate].mean()
            if candidate_cost >= mean_cost - _COST_TOLERANCE:
                break
            subset, mean_cost = candidate, candidate_cost
        reward = alpha * (1 - np.exp(-rho * size))
        yield reward - mean_cost, np.sort(subset)


def break_even_alpha(gram: Array, sharpness: Array, sharpness_weight: float, rho: float) -> float:
    """Return the `alpha` of `minimize_subset_energy` from which no pair of frames scores higher than all frames do.

    Two frames lie close to their own mean however distorted they are, and closer still if they are consecutive. So with
    a fixed reward, a pair wins as soon as the distortion is strong enough. At this `alpha`, the reward for all frames
    exceeds that for two by the mean cost of all frames, which is the most that a pair can save.
    """
    num_frames = len(gram)
    if num_frames <= 2:
        return 0.0
    costs = squared_distances_to_mean(gram, np.arange(num_frames)) + _blur_penalty(sharpness, sharpness_weight)
    return float(costs.mean() / (np.exp(-2 * rho) - np.exp(-num_frames * rho)))


def _blur_penalty(sharpness: Array, sharpness_weight: float) -> Array:
    relative_sharpness = (sharpness - sharpness.min()) / (np.ptp(sharpness) or 1)
    return sharpness_weight * (1 - relative_sharpness)


def squared_distances_to_mean(gram: Array, subset: Array) -> Array:
    """Return each frame's squared distance to the mean of the frames in `subset`, from their (T, T) Gram matrix."""
    products_with_mean = gram[:, subset].mean(axis=1)
    squared_norm_of_mean = products_with_mean[subset].mean()
    return np.maximum(np.diag(gram) - 2 * products_with_mean + squared_norm_of_mean, 0)


def inverse_variance_weights(relative_noise: Array, noise_ratio: float) -> Array:
    """Weight frames by the inverse of their error variance, which comes from noise and from registration.

    Parameters
    ----------
    relative_noise : (T,) ndarray
        Each frame's noise power over a typical frame's.
    noise_ratio : float
        A typical frame's noise power over its signal power, in the highest band above the noise floor.

    Returns
    -------
    (T,) ndarray
        The weights, which are 1 for a typical frame.
    """
    return _frame_error_variance(noise_ratio) / _frame_error_variance(relative_noise * noise_ratio)


def predict_stack_snr(amplitudes: Array, noise_ratio: float, weights: Array | None = None) -> Array:
    """Predict the signal-to-noise ratio of the finest detail in a stack of the best k frames, for each k.

    Parameters
    ----------
    amplitudes : (T,) ndarray
        Each frame's band-pass contrast, best frame first.
    noise_ratio : float
        A typical frame's noise power over its signal power, in that band.
    weights : (T,) ndarray, optional
        From `inverse_variance_weights`, in the same order. By default all are 1.

    Returns
    -------
    (T,) ndarray
        The ratio in dB for k from 1 to T, relative to the best frame's signal over the error that no averaging removes.
    """
    if weights is None:
        weights = np.ones(len(amplitudes))
    effective_frames = np.cumsum(weights)
    signal = np.cumsum(weights * amplitudes / (amplitudes[0] or 1)) / effective_frames
    error_variance = 1 + _frame_error_variance(noise_ratio) / effective_frames
    return 10 * np.log10(np.maximum(signal, 1e-6) ** 2 / error_variance)


def _frame_error_variance(noise_ratio: Any) -> Any:
    """Return the part of one frame's error variance that averaging reduces."""
    return _REGISTRATION_VARIANCE + noise_ratio / _NEGLIGIBLE_NOISE_RATIO
