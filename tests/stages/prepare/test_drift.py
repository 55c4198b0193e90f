import numpy as np
import pytest
from drifting_scenes import SIZE, WIDE, filmed, ground, misplaced, path, photons
from recordings import disc, noisy, texture
from scipy import ndimage

import napari_turbulence as nt
from napari_turbulence.simulation.kolmogorov import simulate_kolmogorov_frame
from napari_turbulence.simulation.scenes import planet

each_seed = pytest.mark.parametrize("seed", [0, 1, 2])


def behind_clouds(frames_in_eight):
    moves, shown = path(48, 0, (20, 30), 3), np.arange(48) % 8 < frames_in_eight
    frames = [disc(48 + y, 60 + x, 8, SIZE) * is_shown for (y, x), is_shown in zip(moves, shown, strict=True)]
    return noisy(frames), moves, shown


@each_seed
def test_a_jolt_of_forty_pixels_is_followed_at_either_end(seed):
    moves = path(24, seed)
    moves[[0, 1, -2, -1]] += (20, -35), (-28, 12), (9, 30), (-12, 38)
    prepared = nt.prepare(noisy(filmed(ground(seed), moves), 0.02, seed), drop_bad=False)
    assert misplaced(prepared.shifts, moves).max() < 1.2
    assert prepared.confidence.min() > 0.9


def test_a_planet_that_is_mostly_hidden_could_be_cells_that_light_up_and_the_user_is_told():
    with pytest.warns(nt.TurbulenceWarning, match="share no scene"):
        assert not nt.prepare(behind_clouds(3)[0]).shifts.any()


def test_a_planet_that_is_often_hidden_is_no_look_alike_of_itself():
    frames, moves, shown = behind_clouds(5)
    prepared = nt.prepare(frames)
    assert prepared.indices.tolist() == np.flatnonzero(shown).tolist()
    assert misplaced(prepared.shifts, moves[shown]).max() < 2.5


@pytest.mark.parametrize("period", [8.4, 13])
def test_a_regular_pattern_is_not_moved_by_a_period(period):
    y, x = np.indices(WIDE) * 2 * np.pi / period
    moves = path(30, 0, shake=1)
    assert misplaced(nt.prepare(photons(filmed(25 + 10 * (np.cos(x) + np.cos(y)), moves), 0)).shifts, moves).max() < 1.2


@pytest.mark.parametrize("seed", range(3))
def test_a_dancing_star_is_followed_though_its_smear_covers_more(seed):
    star = np.zeros((96, 96), np.float32)
    star[46, 46], star[51, 48] = 1, 0.6
    rng = np.random.default_rng(seed)
    light, fields = zip(*(simulate_kolmogorov_frame(star, 5, 3, rng) for _ in range(48)), strict=True)
    prepared = nt.prepare(photons(20_000 * np.array(light) + 20, seed))
    assert not prepared.warnings
    assert np.median(misplaced(prepared.shifts, -np.array(fields)[prepared.indices, 48, 47])) < 2


def test_a_surfaces_drift_is_found_and_its_edges_do_not_wrap():
    corners = np.random.default_rng(0).integers(0, 24, (9, 2))
    frames = noisy([texture(110, 130)[y : y + 80, x : x + 100] for y, x in corners])
    prepared = nt.prepare(frames)
    assert not np.ptp(prepared.shifts + corners, axis=0).any()
    at = int(np.argmax(prepared.shifts[:, 1]))
    np.testing.assert_array_equal(prepared.frames[at][:, -1], prepared.frames[at][:, -2])


@pytest.mark.parametrize(("radius", "seed", "spread"), [(5, 0, 2), (12, 3, 1)])
def test_a_tiny_shaking_planet_is_held_still(radius, seed, spread):
    """The smaller one is less than three pixels across on the thumbnail."""
    centres = np.random.default_rng(seed).integers(-9, 9, (10, 2)) + np.array([90, 500])
    prepared = nt.prepare(noisy([disc(y, x, radius, (500, 700)) for y, x in centres]))
    assert np.ptp(centres - prepared.shifts, axis=0).max() <= spread


@pytest.mark.parametrize("seed", [0, 1])
def test_a_soft_planet_is_followed_though_its_finest_detail_is_noise(seed):
    air = {"model": "kolmogorov", "d_over_r0": 6, "sampling": 3, "photons": 200, "seed": seed}
    frames = nt.simulate(0.8 * planet(128, seed), count=40, **air).frames
    prepared = nt.prepare(frames)
    centres = np.array([ndimage.center_of_mass(frame > 0.2) for frame in frames])[prepared.indices]
    assert not prepared.warnings
    assert np.std(centres - prepared.shifts, axis=0).max() < 0.7 * np.std(centres, axis=0).max()
