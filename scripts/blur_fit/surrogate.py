"""A fast surrogate for the pipeline's registration and fusion, which starts from the true displacement fields."""

import cv2
import numpy as np
from draws import log_uniform
from numpy.random import Generator
from tiles import FIELD_SHAPE, SHAPE, SIDE, random_fields

from napari_turbulence.numerics.filters import band_pass, gaussian_blur, gradients
from napari_turbulence.numerics.frc import half_set_index
from napari_turbulence.numerics.images import TINY, Array, resize
from napari_turbulence.numerics.motion.warping import warp_image


def warp_frames(frames: Array, fields: Array, interpolation: int = cv2.INTER_CUBIC) -> Array:
    """Warp each frame by its own displacement field."""
    pairs = zip(frames, fields, strict=True)
    return np.array([warp_image(frame, field, interpolation=interpolation) for frame, field in pairs])


def registration_fields(frames: Array, true_fields: Array, warp_std_pixels: float, rng: Generator) -> Array:
    """Return fields that undo `true_fields` imperfectly, with errors like those of a real registration."""
    error_std = warp_std_pixels * log_uniform(rng, 0.02, 0.4) + log_uniform(rng, 0.01, 0.12)
    errors = random_fields(len(frames), error_std, rng)
    fields = errors - errors.mean(axis=0) - true_fields
    return fields + _lucas_kanade_step(warp_frames(frames, fields, cv2.INTER_LINEAR), rng)


def _lucas_kanade_step(registered: Array, rng: Generator) -> Array:
    """Take one step of local alignment to the mean. Like the real one, it also fits some of the speckle and noise."""
    sigma = log_uniform(rng, 0.7, 2)
    window_sigma = log_uniform(rng, 1.5, 8)
    mean = registered.mean(axis=0)
    gradient_y, gradient_x = gradients(gaussian_blur(mean, sigma) - gaussian_blur(mean, 5 * sigma))

    def local_mean(image: Array) -> Array:
        return gaussian_blur(resize(image, FIELD_SHAPE), window_sigma)

    # The structure tensor's trace stands in for the tensor, and is damped where there is little texture.
    gradient_power = local_mean(gradient_y**2 + gradient_x**2)
    gradient_power += log_uniform(rng, 0.05, 1) * gradient_power.mean() + TINY
    smoothed_gradients = [gaussian_blur(gradient_y, sigma), gaussian_blur(gradient_x, sigma)]

    def displacement(frame: Array) -> list[Array]:
        return [local_mean(gradient * (mean - frame)) / gradient_power for gradient in smoothed_gradients]

    steps = np.moveaxis(np.array([displacement(frame) for frame in registered]), 1, -1)
    step_length = np.float32(rng.choice([0, 1, 1.5], p=(0.2, 0.4, 0.4)))
    return steps.clip(-1, 1) * step_length


def lucky_region_weights(registered: Array, rng: Generator) -> Array:
    """Weight each region of each frame by its band-pass correlation with the mean, giving (N, Y, X) weights."""
    binning = int(rng.choice([1, 2]))
    exponent = rng.choice([0, rng.uniform(0.5, 6), rng.uniform(3, 6)])
    binned_side = SIDE // binning
    binned_shape = (binned_side, binned_side)
    grid_shape = (binned_side // 4, binned_side // 4)
    reference = band_pass(resize(registered.mean(axis=0), binned_shape))

    def local_correlation(frame: Array) -> Array:
        return gaussian_blur(resize(band_pass(resize(frame, binned_shape)) * reference, grid_shape), 1.5)

    correlations = np.array([local_correlation(frame) for frame in registered])
    mean_correlation = correlations.mean(axis=0)
    # Where there is little texture, the local sharpness is shrunk towards the frame's overall sharpness.
    prior_weight = log_uniform(rng, 0.05, 1) * mean_correlation.mean() + TINY
    frame_sharpness = correlations.mean(axis=(1, 2), keepdims=True) / (mean_correlation.mean() + TINY)
    local_sharpness = (correlations + prior_weight * frame_sharpness) / (mean_correlation + prior_weight)
    weights = np.clip(local_sharpness, 0.3, 2) ** exponent
    return np.array([resize(frame_weights.astype(np.float32), SHAPE) for frame_weights in weights])


def weighted_mean_and_noise(frames: Array, weights: Array) -> tuple[Array, Array]:
    """Return the weighted mean of the frames, and a sample of its noise from the difference of two half stacks."""
    half_of_frame = half_set_index(np.arange(len(frames)), len(frames))
    halves = [np.flatnonzero(half_of_frame == half) for half in (0, 1)]
    weighted_frames = frames * weights
    sums = np.array([weighted_frames[half].sum(axis=0) for half in halves])
    total_weights = np.array([weights[half].sum(axis=0) for half in halves])
    mean = sums.sum(axis=0) / total_weights.sum(axis=0)
    difference = sums[0] / total_weights[0] - sums[1] / total_weights[1]
    noise = difference * np.sqrt(total_weights.prod(axis=0)) / total_weights.sum(axis=0)
    return mean, noise
