"""A living sample is steadied, and what it does is left alone."""

import numpy as np
import pytest
import tifffile
from mishaps import COLUMNS, MARGIN, ROWS, SIZE, WIDE, filmed, ground, inner, misplaced, path, photons
from recordings import noisy, psnr, rms, texture, turbulent
from scipy import ndimage

import napari_turbulence as nt
from napari_turbulence.stacks.info import Info


def unsteadiness(frames):
    middle = np.asarray(frames)[:, 24:-24, 30:-30]
    return rms(middle - middle.mean(axis=0))


def with_beads(count=28):
    moves, walks = path(count, 0, (5, -7)), np.cumsum(np.random.default_rng(1).normal(0, 0.8, (count, 4, 2)), axis=0)
    places = walks + [(28, 30), (28, 90), (70, 30), (70, 90)] + moves[:, None]
    distances = np.hypot(ROWS - places[..., 0, None, None], COLUMNS - places[..., 1, None, None])
    return noisy(filmed(ground(0, 0.05), moves) + np.exp(-((distances / 5) ** 2)).sum(axis=1)), moves


def test_shift_moves_whole_frames_and_dense_warns_of_what_persists():
    frames, moves = with_beads()
    steady = nt.stabilize_video(frames, model="shift")
    assert misplaced(steady.shifts, moves).mean() < 0.15
    assert np.ptp(np.asarray(steady.fields), axis=(1, 2)).max() < 1e-4
    with pytest.warns(nt.TurbulenceWarning, match="--model"):
        nt.stabilize_video(frames)
    assert not nt.stabilize_video(turbulent()).warnings


def test_rigid_undoes_a_turn():
    wides = [ndimage.rotate(ground(0), degrees, reshape=False, order=2) for degrees in np.linspace(-25, 25, 14)]
    frames = noisy(filmed(wides, path(14, 0)))
    assert unsteadiness(nt.stabilize_video(frames, model="rigid").frames) < 0.2 * unsteadiness(frames)


def test_a_scene_that_was_turned_back_is_not_taken_for_a_mover():
    wides = [ndimage.rotate(ground(0), degrees, reshape=False, order=2) for degrees in np.linspace(-12, 12, 15)]
    result = nt.restore(noisy(filmed(wides, np.zeros((15, 2))), 0.003), model="rigid", strength=0)
    assert not result.warnings
    assert psnr(np.nan_to_num(result.image), inner(ground(0))) > 36


def test_lines_undo_a_heartbeat():
    y, x = np.indices(WIDE)
    beats = (2.5 * np.sin(y / 7 + 2.4 * at) for at in range(20))
    frames = noisy([inner(ndimage.map_coordinates(ground(0), (y + 0.4 * beat, x + beat), order=2)) for beat in beats])
    assert unsteadiness(nt.stabilize_video(frames, model="lines").frames) < 0.35 * unsteadiness(frames)


def test_travel_beyond_the_field_is_followed_without_errors_adding_up():
    strip = texture(64, 300)
    steady = nt.stabilize_video(noisy([strip[:, 5 * at :][:, :80] for at in range(40)]))
    assert misplaced(steady.shifts, np.outer(np.arange(40), (0, -5))).max() < 0.7
    assert steady.confidence.min() > 0.5


def test_motion_is_measured_in_a_region_and_applied_to_all():
    moves = path(16, 0, (8, 0))
    frames = filmed(ground(0), 0 * moves)
    frames[:, :, :44] = filmed(ground(1), moves)[:, :, :44]
    steady = nt.stabilize_video(noisy(frames), model="shift", motion_roi=(0, 0, 96, 44))
    assert steady.frames.shape == frames.shape
    assert misplaced(steady.shifts, moves).max() < 0.3


def volumes(depths, moves, planes=5):
    deep = ndimage.gaussian_filter1d(np.array([ground(seed) for seed in range(planes + 6)]), 0.8, axis=0)
    lifted = (ndimage.shift(deep, (depth, 0, 0), order=1)[3:-3] for depth in depths)
    return noisy([filmed(volume, [move] * planes) for volume, move in zip(lifted, moves, strict=True)], 0.004)


def test_a_volume_moves_as_one_in_depth_too_and_the_table_says_how(tmp_path):
    depths, moves = np.linspace(-1, 1, 9), path(9, 0, (8, 6))
    steady = nt.stabilize_video(volumes(depths, moves), axes="TZYX", model="shift")
    np.testing.assert_allclose(steady.dz, depths, atol=0.25)
    assert not np.ptp(steady.shifts, axis=1).any()
    nt.write(tmp_path / "a.csv", steady)
    table = np.genfromtxt(tmp_path / "a.csv", delimiter=",", names=True)
    assert table.dtype.names == ("frame", "dy", "dx", "confidence", "plane", "dz")
    np.testing.assert_allclose(table["dz"][::5], steady.dz, atol=1e-3)


def test_an_empty_plane_moves_with_the_rest_and_stays_empty():
    frames = volumes(np.zeros(8), path(8, 0, (8, 6)), planes=3)
    frames[:, 2] = 0
    steady, result = nt.stabilize_video(frames, axes="TZYX"), nt.restore(frames, axes="TZYX", preset="fast")
    np.testing.assert_allclose(steady.shifts[:, 2], steady.shifts[:, 0], atol=0.3)
    assert (result.image.shape, result.image[2].any()) == ((3, *SIZE), False)


def test_edges_repeat_with_a_note_or_are_missing_or_cut():
    moves = np.repeat([(0, 0), (6, -9), (0, 0)], 4, axis=0)
    frames = noisy(filmed(ground(0), moves))
    repeated, marked, cut = (nt.stabilize_video(frames, model="shift", edges=how) for how in ("repeat", "nan", "crop"))
    assert any("pixels at the edges" in note for note in repeated.notes)
    np.testing.assert_array_equal(np.isnan(marked.frames[5]), (ROWS >= 90) | (COLUMNS < 9))
    top, left, bottom, right = cut.window
    np.testing.assert_allclose(cut.window, (0, 9, 90, 120), atol=1)
    np.testing.assert_array_equal(cut.frames, np.asarray(repeated.frames)[:, top:bottom, left:right])
    capture = nt.read(frames).with_info(Info(cards=(("CRPIX1", 50.0, ""), ("CRPIX2", 40.0, ""))))
    whole, part = (nt.restore(capture, preset="fast", edges=how) for how in ("repeat", "crop"))
    np.testing.assert_array_equal(part.image, whole.image[:90, 9:])
    assert part._info.cards[0][1] == pytest.approx(whole._info.cards[0][1] - 9)


def test_counts_stay_counts(tmp_path):
    counts = photons(np.exp(8 * filmed(ground(0), path(20, 0)) - 4.5), 0)
    steady, within = nt.stabilize_video(counts, model="shift"), np.s_[:, MARGIN // 4 : -MARGIN // 4]
    nt.write(tmp_path / "a.tif", steady, bits=16)
    assert np.min(steady.frames) >= 0
    assert tifffile.imread(tmp_path / "a.tif")[within].mean() == pytest.approx(
        np.asarray(steady.frames)[within].mean(), rel=1e-3
    )
    exact = nt.stabilize_video(counts, model="shift", whole_pixels=True)
    nt.write(tmp_path / "b.tif", exact)
    written, (dy, dx) = tifffile.imread(tmp_path / "b.tif"), exact.shifts[3].astype(int)
    assert written.dtype == np.uint16
    np.testing.assert_array_equal(written[3, 8:-8, 8:-8], np.roll(counts[3], (-dy, -dx), (0, 1))[8:-8, 8:-8])
