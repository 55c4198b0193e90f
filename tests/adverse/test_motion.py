"""Motion is believed only as far as the evidence goes."""

import numpy as np
import pytest
from mishaps import COLUMNS, MARGIN, ROWS, SIZE, WIDE, filmed, ground, inner, misplaced, path, photons
from recordings import disc, noisy, psnr, rms
from scipy import ndimage

import napari_turbulence as nt
from napari_turbulence.numerics.camera.line_offset import estimate_line_offset
from napari_turbulence.simulation.kolmogorov import simulate_kolmogorov_frame

each_seed = pytest.mark.parametrize("seed", [0, 1, 2])


@each_seed
def test_a_jolt_of_forty_pixels_is_followed_at_either_end(seed):
    moves = path(24, seed)
    moves[[0, 1, -2, -1]] += (20, -35), (-28, 12), (9, 30), (-12, 38)
    prepared = nt.prepare(noisy(filmed(ground(seed), moves), 0.02, seed), drop_bad=False)
    assert misplaced(prepared.shifts, moves).max() < 1.2
    assert prepared.confidence.min() > 0.9


@pytest.mark.parametrize("seed", [0, 1, 6, 7, 8])
@pytest.mark.filterwarnings("ignore:.*too little signal")
def test_cells_that_light_up_in_turn_throw_no_frame(seed):
    rng, (y, x) = np.random.default_rng(seed), np.indices(WIDE)
    places = MARGIN + 12 + 24 * np.array(list(np.ndindex(4, 4)))[rng.permutation(16)[:9]] + rng.uniform(-3, 3, (9, 2))
    cells = np.array([np.exp(-((np.hypot(y - row, x - column) / 4) ** 4)) for row, column in places])
    light = ndimage.gaussian_filter1d((rng.random((60, 9)) < 0.04) * 100.0, 1.5, axis=0)
    moves = path(60, seed, shake=0.6)
    steady = nt.stabilize_video(photons(filmed(0.5 + np.tensordot(light, cells, 1), moves), seed))
    before, after = misplaced(0 * moves, moves), misplaced(steady.shifts, moves)
    assert (after < before + 1).all()
    assert np.median(after) < np.median(before)


def behind_clouds(frames_in_eight):
    moves, shown = path(48, 0, (20, 30), 3), np.arange(48) % 8 < frames_in_eight
    frames = [disc(48 + y, 60 + x, 8, SIZE) * is_shown for (y, x), is_shown in zip(moves, shown, strict=True)]
    return noisy(frames), moves, shown


def test_a_planet_that_is_mostly_hidden_could_be_cells_that_light_up_and_the_user_is_told():
    with pytest.warns(nt.TurbulenceWarning, match="share no scene"):
        assert not nt.prepare(behind_clouds(3)[0]).shifts.any()


def test_a_planet_that_is_often_hidden_is_no_look_alike_of_itself():
    frames, moves, shown = behind_clouds(5)
    prepared = nt.prepare(frames)
    assert prepared.indices.tolist() == np.flatnonzero(shown).tolist()
    assert misplaced(prepared.shifts, moves[shown]).max() < 2.5


@each_seed
@pytest.mark.parametrize("flaw", ["bands", "stripes"])
def test_bands_and_stripes_steer_nothing(flaw, seed):
    rng, moves = np.random.default_rng(seed), path(40, seed, shake=1.5)
    light = 40 * filmed(ground(seed), moves)
    for frame in light[:: 3 if flaw == "bands" else 1]:
        frame += (
            150 * (abs(ROWS - rng.uniform(0, 96)) < 5)
            if flaw == "bands"
            else 9 + 9 * np.sin(ROWS / 2 + 7 * rng.random())
        )
    assert misplaced(nt.stabilize_video(photons(light, seed)).shifts, moves).max() < 0.8


@pytest.mark.parametrize("period", [8.4, 13])
def test_a_regular_pattern_is_not_moved_by_a_period(period):
    y, x = np.indices(WIDE) * 2 * np.pi / period
    moves = path(30, 0, shake=1)
    assert misplaced(nt.prepare(photons(filmed(25 + 10 * (np.cos(x) + np.cos(y)), moves), 0)).shifts, moves).max() < 1.2


@each_seed
def test_a_frame_without_evidence_stays_with_its_neighbours(seed):
    moves = path(30, seed, (0, 24), 0.3)
    frames = filmed(ground(seed), moves)
    frames[20] = 0.5
    steady = nt.stabilize_video(noisy(frames, 0.02, seed))
    assert steady.confidence[20] == 0 < np.delete(steady.confidence, 20).min()
    assert misplaced(steady.shifts, moves)[20] < 3


@each_seed
@pytest.mark.parametrize("offset", [-3.4, -1, 0.7, 3, 6])
def test_the_offset_of_a_line_scan_is_measured_and_removed(offset, seed):
    clean = filmed(ground(seed), path(12, seed))
    combed = clean.copy()
    combed[:, 1::2] = ndimage.shift(clean[:, 1::2], (0, 0, offset), mode="nearest")
    assert estimate_line_offset(noisy(combed, 0.05, seed))[0] == pytest.approx(offset, abs=0.15)
    prepared = nt.prepare(noisy(combed, 0.003))
    assert "between odd and even scan lines" in prepared.notes[0]
    assert (
        rms((np.asarray(prepared.frames) - np.asarray(nt.prepare(noisy(clean, 0.003)).frames))[..., 8:-8, 10:-10])
        < 0.02
    )


@each_seed
def test_slanted_edges_and_noise_are_no_line_offset(seed):
    assert (
        estimate_line_offset(noisy([np.sin((ROWS + COLUMNS * (seed + 1)) / 9) + inner(ground(seed))] * 9, 0.2, seed))[0]
        == 0
    )
    assert estimate_line_offset(noisy(np.zeros((9, *SIZE)), 1, seed))[0] == 0


@each_seed
def test_frames_that_are_mostly_knocked_about_are_not_oversharpened(seed):
    wide, moves = ndimage.gaussian_filter(ground(seed), 0.5), path(20, seed)
    moves[:3] += (25, -30), (-22, 28), (30, 20)
    assert psnr(nt.restore(noisy(filmed(wide, moves), 0.005)).image, inner(wide)) > 40


@pytest.mark.parametrize("seed", range(3))
def test_a_dancing_star_is_followed_though_its_smear_covers_more(seed):
    star = np.zeros((96, 96), np.float32)
    star[46, 46], star[51, 48] = 1, 0.6
    rng = np.random.default_rng(seed)
    light, fields = zip(*(simulate_kolmogorov_frame(star, 5, 3, rng) for _ in range(48)), strict=True)
    prepared = nt.prepare(photons(20_000 * np.array(light) + 20, seed))
    assert not prepared.warnings
    assert np.median(misplaced(prepared.shifts, -np.array(fields)[prepared.indices, 48, 47])) < 2
