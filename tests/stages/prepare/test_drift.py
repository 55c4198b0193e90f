"""Drift estimation, on recordings with known shifts."""

import numpy as np
import pytest
from drifting_scenes import (
    CANVAS_SIZE,
    FRAME_SIZE,
    poisson_counts,
    random_scene,
    random_shifts,
    shift_errors,
    shifted_frames,
)
from recordings import disc, noisy, texture
from scipy import ndimage

import napari_turbulence as nt
from napari_turbulence.simulation.kolmogorov import simulate_kolmogorov_frame
from napari_turbulence.simulation.scenes import planet

each_seed = pytest.mark.parametrize("seed", [0, 1, 2])


def occluded_planet(visible_frames_in_eight):
    shifts, visible = random_shifts(48, 0, (20, 30), 3), np.arange(48) % 8 < visible_frames_in_eight
    frames = [
        disc(48 + y, 60 + x, 8, FRAME_SIZE) * is_visible for (y, x), is_visible in zip(shifts, visible, strict=True)
    ]
    return noisy(frames), shifts, visible


@each_seed
def test_forty_pixel_jumps_in_the_first_and_last_frames_are_tracked(seed):
    shifts = random_shifts(24, seed)
    shifts[[0, 1, -2, -1]] += (20, -35), (-28, 12), (9, 30), (-12, 38)
    prepared = nt.prepare(noisy(shifted_frames(random_scene(seed), shifts), 0.02, seed), drop_bad=False)
    assert shift_errors(prepared.shifts, shifts).max() < 1.2
    assert prepared.confidence.min() > 0.9


def test_mostly_occluded_planet_is_not_tracked_and_gives_a_warning():
    with pytest.warns(nt.TurbulenceWarning, match="share no scene"):
        assert not nt.prepare(occluded_planet(3)[0]).shifts.any()


def test_intermittently_occluded_planet_is_tracked_in_its_visible_frames():
    frames, shifts, visible = occluded_planet(5)
    prepared = nt.prepare(frames)
    assert prepared.indices.tolist() == np.flatnonzero(visible).tolist()
    assert shift_errors(prepared.shifts, shifts[visible]).max() < 2.5


@pytest.mark.parametrize("period", [8.4, 13])
def test_periodic_scene_is_not_shifted_by_a_period(period):
    y, x = np.indices(CANVAS_SIZE) * 2 * np.pi / period
    shifts = random_shifts(30, 0, jitter=1)
    assert (
        shift_errors(
            nt.prepare(poisson_counts(shifted_frames(25 + 10 * (np.cos(x) + np.cos(y)), shifts), 0)).shifts, shifts
        ).max()
        < 1.2
    )


@pytest.mark.parametrize("seed", range(3))
def test_tip_tilt_of_a_speckled_star_is_tracked(seed):
    star = np.zeros((96, 96), np.float32)
    star[46, 46], star[51, 48] = 1, 0.6
    rng = np.random.default_rng(seed)
    intensity, fields = zip(*(simulate_kolmogorov_frame(star, 5, 3, rng) for _ in range(48)), strict=True)
    prepared = nt.prepare(poisson_counts(20_000 * np.array(intensity) + 20, seed))
    assert not prepared.warnings
    assert np.median(shift_errors(prepared.shifts, -np.array(fields)[prepared.indices, 48, 47])) < 2


def test_drift_of_an_extended_scene_is_recovered_and_borders_do_not_wrap():
    corners = np.random.default_rng(0).integers(0, 24, (9, 2))
    frames = noisy([texture(110, 130)[y : y + 80, x : x + 100] for y, x in corners])
    prepared = nt.prepare(frames)
    assert not np.ptp(prepared.shifts + corners, axis=0).any()
    index = int(np.argmax(prepared.shifts[:, 1]))
    np.testing.assert_array_equal(prepared.frames[index][:, -1], prepared.frames[index][:, -2])


@pytest.mark.parametrize(("radius", "seed", "spread"), [(5, 0, 2), (12, 3, 1)])
def test_jitter_of_a_tiny_planet_is_tracked(radius, seed, spread):
    """The smaller one is less than three pixels across on the thumbnail."""
    centres = np.random.default_rng(seed).integers(-9, 9, (10, 2)) + np.array([90, 500])
    prepared = nt.prepare(noisy([disc(y, x, radius, (500, 700)) for y, x in centres]))
    assert np.ptp(centres - prepared.shifts, axis=0).max() <= spread


@pytest.mark.parametrize("seed", [0, 1])
def test_blurred_planet_is_tracked_although_its_high_frequencies_are_noise(seed):
    turbulence = {"model": "kolmogorov", "d_over_r0": 6, "sampling": 3, "photons": 200, "seed": seed}
    frames = nt.simulate(0.8 * planet(128, seed), count=40, **turbulence).frames
    prepared = nt.prepare(frames)
    centres = np.array([ndimage.center_of_mass(frame > 0.2) for frame in frames])[prepared.indices]
    assert not prepared.warnings
    assert np.std(centres - prepared.shifts, axis=0).max() < 0.7 * np.std(centres, axis=0).max()
