import cv2
import numpy as np
import pytest
from drifting_scenes import COLUMNS, ROWS, SIZE, drifting, filmed, ground, misplaced, path, photons, verdicts
from recordings import disc, noisy, psnr, rms

import napari_turbulence as nt
from napari_turbulence.numerics.camera.bars import find_bars

each_seed = pytest.mark.parametrize("seed", [0, 1, 2])


def dust(seed):
    specks = np.random.default_rng(seed).uniform(8, 88, (10, 2))
    return np.prod([1 - 0.3 * np.exp(-((ROWS - y) ** 2 + (COLUMNS - x) ** 2) / 8) for y, x in specks], axis=0)


def fringes(seed):
    return 1 + 0.08 * np.cos(np.hypot(ROWS + 40, COLUMNS - 30 * seed) ** 2 / 420)


def test_each_correction_is_listed_with_its_figure_and_can_be_turned_off():
    frames = drifting(0)[0] * (1 + 0.08 * np.cos(np.hypot(ROWS + 40, COLUMNS) ** 2 / 420)).astype("f4")
    result = nt.restore(frames, preset="fast")
    assert verdicts(result).items() >= {"drift": True, "dust": True, "model": True}.items()
    assert {"name", "proposal", "evidence", "figure", "applied"} == result.record["corrections"][0].keys()
    assert nt.prepare(frames, dust=False).sensor is None
    assert verdicts(nt.prepare(drifting(0)[0]))["dust"] is False
    assert verdicts(nt.stabilize_video(frames, model="shift"))["dust"]


@each_seed
@pytest.mark.parametrize("pattern", [dust, fringes])
def test_a_pattern_on_the_sensor_is_not_followed_and_is_shown(pattern, seed):
    frames, moves, truth = drifting(seed)
    prepared = nt.prepare(frames * pattern(seed))
    assert misplaced(prepared.shifts, moves).max() < 1.5
    assert np.corrcoef(prepared.sensor.ravel(), pattern(seed).ravel())[0, 1] > 0.6
    assert psnr(nt.restore(frames * pattern(seed)).image, truth, 14) > 36


@each_seed
@pytest.mark.parametrize("obstacle", ["vane", "text"])
def test_other_frames_fill_in_what_an_obstacle_hides(obstacle, seed):
    frames, moves, truth = drifting(seed)
    ink = np.zeros(truth.shape, np.uint8)
    if obstacle == "vane":
        ink[:, 56:62] = 1
    else:
        cv2.putText(ink, "CAM 2", (30, 50), cv2.FONT_HERSHEY_SIMPLEX, 0.45, 255)
    hidden = ink > ink.max() / 2
    covered = np.where(hidden, np.float32(obstacle == "text"), frames)
    prepared, result = nt.prepare(covered), nt.restore(covered)
    assert misplaced(prepared.shifts, moves).max() < 1.5
    assert not prepared.sensor[hidden].any()
    assert rms(nt.compare(result.image, truth, align=True).error[16:-16][hidden[16:-16]]) < 0.015


@each_seed
@pytest.mark.parametrize("shake", [0.5, 1.5, 5])
def test_a_large_scene_that_only_trembles_is_not_taken_for_dust(shake, seed):
    moves = path(32, seed, shake=shake)
    prepared = nt.prepare(photons(6 * filmed(ground(seed, 0.2, (488, 488)), moves), seed))
    assert prepared.sensor is None
    assert misplaced(prepared.shifts, moves).max() < 2


@pytest.mark.parametrize("axis", [0, 1])
def test_black_bars_are_ignored_while_the_drift_is_sought(axis):
    frames, moves, _ = drifting(0, 24, 0.01)
    bars = np.abs((ROWS, COLUMNS)[axis] - (SIZE[axis] - 1) / 2) > SIZE[axis] / 2 - 12
    prepared = nt.prepare(noisy(frames * ~bars, 0.002))
    assert misplaced(prepared.shifts, moves[prepared.indices]).max() < 1
    assert not prepared.sensor[bars].any()
    assert np.mean(prepared.sensor < 0.5) < 1.25 * bars.mean()
    assert nt.prepare(frames * ~bars, obstacles=False, dust=False).sensor is None


def test_dark_sky_and_a_straight_horizon_are_no_bars():
    for picture in (disc(36, 48, 20), 0.5 * (ROWS > 20), ground(0)):
        assert not find_bars(noisy(np.float32(picture), 0.003))[0].any()
