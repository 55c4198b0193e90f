"""Separation of the scene from what is fixed to the sensor: dust, fringes, obstacles and letterbox bars."""

import cv2
import numpy as np
import pytest
from drifting_scenes import (
    COLUMNS,
    FRAME_SIZE,
    ROWS,
    applied_corrections,
    drifting_recording,
    poisson_counts,
    random_scene,
    random_shifts,
    shift_errors,
    shifted_frames,
)
from recordings import disc, noisy, psnr, rms

import napari_turbulence as nt
from napari_turbulence.numerics.camera.bars import find_bars

each_seed = pytest.mark.parametrize("seed", [0, 1, 2])


def dust(seed):
    positions = np.random.default_rng(seed).uniform(8, 88, (10, 2))
    return np.prod([1 - 0.3 * np.exp(-((ROWS - y) ** 2 + (COLUMNS - x) ** 2) / 8) for y, x in positions], axis=0)


def fringes(seed):
    return 1 + 0.08 * np.cos(np.hypot(ROWS + 40, COLUMNS - 30 * seed) ** 2 / 420)


def test_corrections_are_recorded_and_dust_correction_can_be_disabled():
    frames = drifting_recording(0)[0] * (1 + 0.08 * np.cos(np.hypot(ROWS + 40, COLUMNS) ** 2 / 420)).astype("f4")
    result = nt.restore(frames, preset="fast")
    assert applied_corrections(result).items() >= {"drift": True, "dust": True, "model": True}.items()
    assert {"name", "proposal", "evidence", "figure", "applied"} == result.record["corrections"][0].keys()
    assert nt.prepare(frames, dust=False).sensor is None
    assert applied_corrections(nt.prepare(drifting_recording(0)[0]))["dust"] is False
    assert applied_corrections(nt.stabilize_video(frames, model="shift"))["dust"]


@each_seed
@pytest.mark.parametrize("pattern", [dust, fringes])
def test_fixed_pattern_is_estimated_and_does_not_bias_the_drift(pattern, seed):
    frames, shifts, truth = drifting_recording(seed)
    prepared = nt.prepare(frames * pattern(seed))
    assert shift_errors(prepared.shifts, shifts).max() < 1.5
    assert np.corrcoef(prepared.sensor.ravel(), pattern(seed).ravel())[0, 1] > 0.6
    assert psnr(nt.restore(frames * pattern(seed)).image, truth, 14) > 36


@each_seed
@pytest.mark.parametrize("obstacle", ["vane", "text"])
def test_pixels_behind_a_fixed_obstacle_are_filled_from_other_frames(obstacle, seed):
    frames, shifts, truth = drifting_recording(seed)
    overlay = np.zeros(truth.shape, np.uint8)
    if obstacle == "vane":
        overlay[:, 56:62] = 1
    else:
        cv2.putText(overlay, "CAM 2", (30, 50), cv2.FONT_HERSHEY_SIMPLEX, 0.45, 255)
    occluded = overlay > overlay.max() / 2
    covered = np.where(occluded, np.float32(obstacle == "text"), frames)
    prepared, result = nt.prepare(covered), nt.restore(covered)
    assert shift_errors(prepared.shifts, shifts).max() < 1.5
    assert not prepared.sensor[occluded].any()
    assert rms(nt.compare(result.image, truth, align=True).error[16:-16][occluded[16:-16]]) < 0.015


@each_seed
@pytest.mark.parametrize("jitter", [0.5, 1.5, 5])
def test_jittering_scene_is_not_mistaken_for_a_fixed_pattern(jitter, seed):
    shifts = random_shifts(32, seed, jitter=jitter)
    prepared = nt.prepare(poisson_counts(6 * shifted_frames(random_scene(seed, 0.2, (488, 488)), shifts), seed))
    assert prepared.sensor is None
    assert shift_errors(prepared.shifts, shifts).max() < 2


@pytest.mark.parametrize("axis", [0, 1])
def test_letterbox_bars_are_masked_and_do_not_bias_the_drift(axis):
    frames, shifts, _ = drifting_recording(0, 24, 0.01)
    bars = np.abs((ROWS, COLUMNS)[axis] - (FRAME_SIZE[axis] - 1) / 2) > FRAME_SIZE[axis] / 2 - 12
    prepared = nt.prepare(noisy(frames * ~bars, 0.002))
    assert shift_errors(prepared.shifts, shifts[prepared.indices]).max() < 1
    assert not prepared.sensor[bars].any()
    assert np.mean(prepared.sensor < 0.5) < 1.25 * bars.mean()
    assert nt.prepare(frames * ~bars, obstacles=False, dust=False).sensor is None


def test_dark_sky_and_straight_horizon_are_not_mistaken_for_letterbox_bars():
    for image in (disc(36, 48, 20), 0.5 * (ROWS > 20), random_scene(0)):
        assert not find_bars(noisy(np.float32(image), 0.003))[0].any()
