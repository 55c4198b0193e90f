"""Moving objects and flows must not bias the drift."""

import numpy as np
import pytest
from drifting_scenes import (
    FLOW_MASK,
    crop_to_frame,
    random_scene,
    random_shifts,
    recording_with_flow,
    recording_with_moving_object,
    shift_errors,
)
from recordings import disc, noisy, scene, texture
from scipy import ndimage

import napari_turbulence as nt


def planet(count=8, sigma=0.002):
    return noisy([scene()] * count, sigma)


@pytest.mark.parametrize("intensity", [0.1, 1])
def test_drift_ignores_a_high_contrast_moving_object(intensity):
    frames, shifts = recording_with_moving_object(intensity, 3)
    prepared = nt.prepare(frames)
    assert shift_errors(prepared.shifts, shifts[prepared.indices]).max() < 1.2
    assert prepared.sensor is None


def test_drift_follows_the_static_background_although_a_flow_has_more_texture():
    scene, shifts = np.full_like(random_scene(0), 0.2), random_shifts(24, 0, jitter=0.3)
    crop_to_frame(scene)[:] += 0.2 * (disc(12, 60, 4, FLOW_MASK.shape) + disc(84, 64, 4, FLOW_MASK.shape))
    prepared = nt.prepare(recording_with_flow(scene, 2, shifts, intensity=-0.2))
    assert shift_errors(prepared.shifts, shifts[prepared.indices]).max() < 1.2


@pytest.mark.parametrize("seed", [0, 2])
def test_drift_ignores_texture_that_flows_past_a_planet(seed):
    shifts = np.cumsum(np.random.default_rng(seed).normal(0, 0.6, (40, 2)), axis=0) + np.linspace(-4, 4, 40)[:, None]
    planet = ndimage.gaussian_filter(disc(64, 64, 30, (128, 128)), 2)
    strip = np.pad(3 * (texture(24, 328, seed, 1.5) - 0.3), ((70, 34), (0, 0)))
    views = [planet + strip[:, 2 * index : 2 * index + 128] for index in range(40)]
    frames = [ndimage.shift(view, step, order=1, mode="nearest") for view, step in zip(views, shifts, strict=True)]
    prepared = nt.prepare(noisy(frames, 0.002, seed))
    assert np.ptp(prepared.shifts - shifts[prepared.indices], axis=0).max() < 2
