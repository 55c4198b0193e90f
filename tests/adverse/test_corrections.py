"""No correction is applied unless it helps, and the result is never silently worse than a plain mean."""

from dataclasses import replace

import numpy as np
import pytest
from harm import evaluate_recording
from intruders import DISTURBANCES, simulate_disturbed_recording
from mishaps import COLUMNS, ROWS, SIZE, drifting, filmed, ground, inner, misplaced, path, photons
from recordings import disc, noisy, rms, scene
from scipy import ndimage

import napari_turbulence as nt
from napari_turbulence.numerics.fusion.dispersion import channel_offsets
from napari_turbulence.stages.fuse.fallback import fall_back_where_worse


def verdicts(result):
    return {correction.name: correction.applied for correction in result.corrections}


@pytest.mark.parametrize("seed", range(len(DISTURBANCES)))
def test_a_random_recording_is_not_silently_harmed(seed):
    outcome = evaluate_recording(simulate_disturbed_recording(seed))
    assert outcome.is_warned or not outcome.is_harmed, outcome


def passed_by(light, speed, count=30):
    """A faint scene that drifts, and a textured thing that crosses it."""
    moves = path(count, 0, (6, -8))
    frames = filmed(ground(0, 0.03), moves)
    for at, frame in enumerate(frames):
        along = COLUMNS - 60 - speed * (at - count / 2)
        frame[:] = np.where(np.hypot(ROWS - 48, along / 1.4) < 12, light + 0.1 * np.sin(along) * np.cos(ROWS), frame)
    return noisy(frames, 0.004), moves


@pytest.mark.parametrize("light", [0.1, 1])
def test_what_has_the_most_contrast_is_not_the_scene(light):
    frames, moves = passed_by(light, 3)
    prepared = nt.prepare(frames)
    assert misplaced(prepared.shifts, moves[prepared.indices]).max() < 1.2
    assert prepared.sensor is None


def test_a_slow_mover_stays_a_soft_trace_and_the_user_is_told():
    frames, _ = passed_by(1, 0.9)
    with pytest.warns(nt.TurbulenceWarning, match="moves or changes slowly"):
        picture = nt.restore(frames, strength=0).image
    track = np.s_[42:54, 40:80]
    differences = np.abs(picture - np.mean(nt.prepare(frames).frames, axis=0))[track]
    assert np.percentile(differences, 85) < 0.01
    assert differences.max() < 0.15


def test_a_region_that_lost_the_scene_falls_back_in_every_colour():
    frames = nt.prepare(np.repeat(drifting(0, 14, 0.1)[0][..., None], 3, axis=-1) * np.float32([1, 0.8, 0.6])).frames
    damaged = np.mean(frames, axis=0)
    whole = damaged.copy()
    damaged[30:66, 40:80, 2] = damaged[..., 2].mean()
    compared = fall_back_where_worse(damaged, frames, None)
    assert rms((compared.image - whole)[36:60, 46:74]) < 0.002
    assert "lost detail" in str(compared.messages[0])
    assert not fall_back_where_worse(whole, frames, None).messages


def test_each_correction_is_listed_with_its_figure_and_can_be_turned_off():
    frames = drifting(0)[0] * (1 + 0.08 * np.cos(np.hypot(ROWS + 40, COLUMNS) ** 2 / 420)).astype("f4")
    result = nt.restore(frames, preset="fast")
    assert verdicts(result).items() >= {"drift": True, "dust": True, "model": True}.items()
    assert {"name", "proposal", "evidence", "figure", "applied"} == result.record["corrections"][0].keys()
    assert nt.prepare(frames, dust=False).sensor is None
    assert verdicts(nt.prepare(drifting(0)[0]))["dust"] is False
    assert verdicts(nt.stabilize_video(frames, model="shift"))["dust"]


def test_a_gradient_of_hue_and_a_blue_companion_are_no_dispersion():
    hues = np.stack([0.3 + ROWS / 200, 0.5 + 0 * ROWS, 0.8 - ROWS / 150], axis=-1) * inner(ground(0))[..., None]
    pair = np.zeros((*SIZE, 3))
    pair[46, 56], pair[49, 63] = (1, 0.6, 0.2), (0.12, 0.22, 0.5)
    for picture in (hues, noisy(ndimage.gaussian_filter(pair, (1.3, 1.3, 0)), 1e-4)):
        assert np.abs(channel_offsets(picture.astype("f4"), 1, True)[0]).max() < 0.3


@pytest.mark.parametrize(("apart", "removed", "applied"), [(20, 0.1, False), (20, 0.6, True), (0.5, 0.03, True)])
def test_a_wide_offset_between_colours_needs_more_evidence_than_a_slight_one(monkeypatch, apart, removed, applied):
    offsets = np.array([(apart, 0), (0, 0), (0, 0)], float)
    monkeypatch.setattr("napari_turbulence.stages.fuse.channels.channel_offsets", lambda *_, **__: (offsets, removed))
    frames = noisy([np.dstack([scene()] * 3)] * 3)
    fused = nt.fuse(frames, fusion="mean")
    assert verdicts(fused)["align_channels"] == applied
    assert (rms(fused.low_rank - frames.mean(axis=0)) > 1e-4) == applied


def test_filtered_light_on_a_mosaic_is_no_outlier():
    sites = np.tile(np.float32([[1, 0.03], [0.03, 0.01]]), (SIZE[0] // 2, SIZE[1] // 2))
    capture = nt.read(photons(2000 * filmed(ground(0), path(24, 0)) * sites, 0), bayer="RGGB")
    kept, every = (nt.restore(capture, reject_outliers=rejects).coverage for rejects in (True, False))
    assert np.median(kept) > 0.9 * np.median(every)


def test_what_no_frame_of_a_stretch_saw_comes_from_another_or_is_missing():
    frames = noisy([disc(36, 16 + 2 * at, 10) for at in range(30)], 0.004)
    series = nt.restore(frames, window=10, preset="fast", edges="nan").image
    # The frames of the first stretch lie 10 to 28 pixels to the left of the middle one.
    assert np.flatnonzero(np.isnan(series[0]).all(axis=0)).tolist() == list(range(10))
    assert np.isfinite(series[1]).all()
    completed = nt.restore(frames, window=10, preset="fast")
    np.testing.assert_array_equal(completed.image[0], np.hstack([series[1, :, :10], series[0, :, 10:]]))
    assert not completed.coverage[0, :, :10].any()
    assert any("out of view" in note for note in completed.notes)


def test_stabilize_leaves_the_scan_lines_alone_if_asked():
    combed = filmed(ground(0), path(12, 0))
    combed[:, 1::2] = np.roll(combed[:, 1::2], 3, axis=-1)
    assert verdicts(steady := nt.stabilize_video(noisy(combed), model="shift"))["line_offset"]
    assert "line_offset" not in verdicts(nt.stabilize_video(noisy(combed), model="shift", line_offset=False))
    assert str(steady.corrections[0]).startswith("Applied: removing an offset of 3.0")


def test_the_flux_is_kept_though_a_movers_trace_is_left_unsharpened():
    fused = nt.fuse(noisy([ndimage.gaussian_filter(scene(), 1.5)] * 4, 0.002))
    is_fused = np.indices(fused.low_rank.shape)[1] < 40
    sharp = nt.deblur(fused.low_rank, evidence=replace(fused.evidence, is_stacked=is_fused)).image
    assert rms((sharp - fused.low_rank)[:, :36]) > 0.002
    assert np.ptp((sharp - fused.low_rank)[:, 50:]) < 1e-6
    assert sharp.mean(dtype=float) == pytest.approx(fused.low_rank.mean(dtype=float), rel=1e-6)


def test_a_given_psf_is_removed_even_from_a_picture_that_fell_back_whole():
    fused = nt.fuse(drifting(0, 14, 0.1)[0])
    fallen = replace(fused.evidence, is_stacked=np.zeros_like(fused.evidence._is_fused))
    psf = np.outer(*[[1, 4, 6, 4, 1]] * 2)
    np.testing.assert_array_equal(nt.deblur(fused.low_rank, evidence=fallen).image, fused.low_rank)
    given, usual = (nt.deblur(fused.low_rank, psf=psf, evidence=one).image for one in (fallen, fused.evidence))
    np.testing.assert_array_equal(given, usual)
