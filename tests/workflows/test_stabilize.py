import numpy as np
import pytest
import tifffile
from drifting_scenes import COLUMNS, MARGIN, ROWS, filmed, ground, misplaced, path, photons, verdicts
from recordings import noisy, rms, texture, turbulent
from scipy import ndimage

import napari_turbulence as nt
from napari_turbulence.stacks.info import Info


def test_the_traces_of_blinking_cells_survive():
    rng, count = np.random.default_rng(0), 40
    y, x = np.indices((96, 96))
    centres = [(row, column) for row in (20, 48, 76) for column in (20, 48, 76)]
    cells = np.array([np.hypot(y - row, x - column) < 4.5 for row, column in centres], np.float32)
    traces = 0.2 + 0.6 * ndimage.gaussian_filter1d((rng.random((count, 9)) < 0.25) * 1.0, 0.7, axis=0)
    bleaching = np.linspace(1, 0.8, count)[:, None, None]
    still = bleaching * (0.4 * texture(96, 96) + ndimage.gaussian_filter(np.tensordot(traces, cells, 1), (0, 1, 1)))
    recording = noisy(nt.warp(still, nt.simulate(still[0], count=count, mild_share=0, strength=0.7).fields))

    def measured(frames):
        return np.tensordot(np.asarray(frames), cells, ([1, 2], [1, 2])) / cells[0].sum()

    steady = measured(nt.stabilize_video(recording).frames)
    assert rms(steady - measured(still)) < 0.12 * rms(measured(recording) - measured(still))
    assert min(np.corrcoef(ours, true)[0, 1] for ours, true in zip(steady.T, measured(still).T, strict=True)) > 0.99
    assert np.polyfit(measured(still).ravel(), steady.ravel(), 1)[0] == pytest.approx(1, abs=0.03)


def test_every_frame_keeps_its_place_even_a_blank_one():
    frames = turbulent().copy()
    frames[4] = 0
    steady = nt.stabilize_video(frames)
    assert steady.frames.shape == frames.shape
    assert not steady.frames[4].any()
    np.testing.assert_array_equal(nt.warp(frames, steady.fields), steady.frames)


def test_the_frames_lie_on_the_restored_picture():
    steady, picture = nt.stabilize_video(turbulent()).frames, nt.restore(turbulent(), fusion="mean", strength=0).image
    assert rms(np.mean(steady, axis=0) - picture) < 0.4 * rms(turbulent().mean(axis=0) - picture)


def with_beads(count=28):
    moves, walks = path(count, 0, (5, -7)), np.cumsum(np.random.default_rng(1).normal(0, 0.8, (count, 4, 2)), axis=0)
    places = walks + [(28, 30), (28, 90), (70, 30), (70, 90)] + moves[:, None]
    distances = np.hypot(ROWS - places[..., 0, None, None], COLUMNS - places[..., 1, None, None])
    return noisy(filmed(ground(0, 0.05), moves) + np.exp(-((distances / 5) ** 2)).sum(axis=1)), moves


def test_stabilize_leaves_the_scan_lines_alone_if_asked():
    combed = filmed(ground(0), path(12, 0))
    combed[:, 1::2] = np.roll(combed[:, 1::2], 3, axis=-1)
    assert verdicts(steady := nt.stabilize_video(noisy(combed), model="shift"))["line_offset"]
    assert "line_offset" not in verdicts(nt.stabilize_video(noisy(combed), model="shift", line_offset=False))
    assert str(steady.corrections[0]).startswith("Applied: removing an offset of 3.0")


def test_shift_moves_whole_frames_and_dense_warns_of_what_persists():
    frames, moves = with_beads()
    steady = nt.stabilize_video(frames, model="shift")
    assert misplaced(steady.shifts, moves).mean() < 0.15
    assert np.ptp(np.asarray(steady.fields), axis=(1, 2)).max() < 1e-4
    with pytest.warns(nt.TurbulenceWarning, match="--model"):
        nt.stabilize_video(frames)
    assert not nt.stabilize_video(turbulent()).warnings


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
