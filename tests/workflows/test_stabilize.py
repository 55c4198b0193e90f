import numpy as np
import pytest
import tifffile
from drifting_scenes import (
    COLUMNS,
    MARGIN,
    ROWS,
    applied_corrections,
    poisson_counts,
    random_scene,
    random_shifts,
    shift_errors,
    shifted_frames,
)
from recordings import noisy, rms, texture, turbulent
from scipy import ndimage

import napari_turbulence as nt
from napari_turbulence.stacks.info import Info


def test_intensity_traces_of_active_cells_are_preserved():
    rng, count = np.random.default_rng(0), 40
    y, x = np.indices((96, 96))
    centres = [(row, column) for row in (20, 48, 76) for column in (20, 48, 76)]
    cells = np.array([np.hypot(y - row, x - column) < 4.5 for row, column in centres], np.float32)
    traces = 0.2 + 0.6 * ndimage.gaussian_filter1d((rng.random((count, 9)) < 0.25) * 1.0, 0.7, axis=0)
    bleaching = np.linspace(1, 0.8, count)[:, None, None]
    undistorted = bleaching * (
        0.4 * texture(96, 96) + ndimage.gaussian_filter(np.tensordot(traces, cells, 1), (0, 1, 1))
    )
    distorted = noisy(nt.warp(undistorted, nt.simulate(undistorted[0], count=count, mild_share=0, strength=0.7).fields))

    def extract_traces(frames):
        return np.tensordot(np.asarray(frames), cells, ([1, 2], [1, 2])) / cells[0].sum()

    stabilized = extract_traces(nt.stabilize_video(distorted).frames)
    assert rms(stabilized - extract_traces(undistorted)) < 0.12 * rms(
        extract_traces(distorted) - extract_traces(undistorted)
    )
    assert (
        min(
            np.corrcoef(estimated, true)[0, 1]
            for estimated, true in zip(stabilized.T, extract_traces(undistorted).T, strict=True)
        )
        > 0.99
    )
    assert np.polyfit(extract_traces(undistorted).ravel(), stabilized.ravel(), 1)[0] == pytest.approx(1, abs=0.03)


def test_every_frame_is_returned_even_a_blank_one():
    frames = turbulent().copy()
    frames[4] = 0
    stabilized = nt.stabilize_video(frames)
    assert stabilized.frames.shape == frames.shape
    assert not stabilized.frames[4].any()
    np.testing.assert_array_equal(nt.warp(frames, stabilized.fields), stabilized.frames)


def test_stabilized_frames_are_registered_with_the_restored_image():
    stabilized, image = nt.stabilize_video(turbulent()).frames, nt.restore(turbulent(), fusion="mean", strength=0).image
    assert rms(np.mean(stabilized, axis=0) - image) < 0.4 * rms(turbulent().mean(axis=0) - image)


def recording_with_diffusing_beads(count=28):
    shifts = random_shifts(count, 0, (5, -7))
    walks = np.cumsum(np.random.default_rng(1).normal(0, 0.8, (count, 4, 2)), axis=0)
    positions = walks + [(28, 30), (28, 90), (70, 30), (70, 90)] + shifts[:, None]
    distances = np.hypot(ROWS - positions[..., 0, None, None], COLUMNS - positions[..., 1, None, None])
    return noisy(shifted_frames(random_scene(0, 0.05), shifts) + np.exp(-((distances / 5) ** 2)).sum(axis=1)), shifts


def test_line_offset_correction_is_reported_and_can_be_disabled():
    with_offset = shifted_frames(random_scene(0), random_shifts(12, 0))
    with_offset[:, 1::2] = np.roll(with_offset[:, 1::2], 3, axis=-1)
    stabilized = nt.stabilize_video(noisy(with_offset), model="shift")
    assert applied_corrections(stabilized)["line_offset"]
    assert "line_offset" not in applied_corrections(
        nt.stabilize_video(noisy(with_offset), model="shift", line_offset=False)
    )
    assert str(stabilized.corrections[0]).startswith("Applied: removing an offset of 3.0")


def test_shift_model_only_translates_and_dense_model_warns_of_sample_motion():
    frames, shifts = recording_with_diffusing_beads()
    stabilized = nt.stabilize_video(frames, model="shift")
    assert shift_errors(stabilized.shifts, shifts).mean() < 0.15
    assert np.ptp(np.asarray(stabilized.fields), axis=(1, 2)).max() < 1e-4
    with pytest.warns(nt.TurbulenceWarning, match="--model"):
        nt.stabilize_video(frames)
    assert not nt.stabilize_video(turbulent()).warnings


def test_edges_are_repeated_set_to_nan_or_cropped():
    shifts = np.repeat([(0, 0), (6, -9), (0, 0)], 4, axis=0)
    frames = noisy(shifted_frames(random_scene(0), shifts))
    repeated, marked, cut = (
        nt.stabilize_video(frames, model="shift", edges=mode) for mode in ("repeat", "nan", "crop")
    )
    assert any("pixels at the edges" in note for note in repeated.notes)
    np.testing.assert_array_equal(np.isnan(marked.frames[5]), (ROWS >= 90) | (COLUMNS < 9))
    top, left, bottom, right = cut.window
    np.testing.assert_allclose(cut.window, (0, 9, 90, 120), atol=1)
    np.testing.assert_array_equal(cut.frames, np.asarray(repeated.frames)[:, top:bottom, left:right])
    capture = nt.read(frames).with_info(Info(cards=(("CRPIX1", 50.0, ""), ("CRPIX2", 40.0, ""))))
    whole, part = (nt.restore(capture, preset="fast", edges=mode) for mode in ("repeat", "crop"))
    np.testing.assert_array_equal(part.image, whole.image[:90, 9:])
    assert part._info.cards[0][1] == pytest.approx(whole._info.cards[0][1] - 9)


def test_photon_counts_are_conserved_when_written_as_integers(tmp_path):
    counts = poisson_counts(np.exp(8 * shifted_frames(random_scene(0), random_shifts(20, 0)) - 4.5), 0)
    stabilized, within = nt.stabilize_video(counts, model="shift"), np.s_[:, MARGIN // 4 : -MARGIN // 4]
    nt.write(tmp_path / "a.tif", stabilized, bits=16)
    assert np.min(stabilized.frames) >= 0
    assert tifffile.imread(tmp_path / "a.tif")[within].mean() == pytest.approx(
        np.asarray(stabilized.frames)[within].mean(), rel=1e-3
    )
    exact = nt.stabilize_video(counts, model="shift", whole_pixels=True)
    nt.write(tmp_path / "b.tif", exact)
    written, (dy, dx) = tifffile.imread(tmp_path / "b.tif"), exact.shifts[3].astype(int)
    assert written.dtype == np.uint16
    np.testing.assert_array_equal(written[3, 8:-8, 8:-8], np.roll(counts[3], (-dy, -dx), (0, 1))[8:-8, 8:-8])


def test_a_faint_channel_gets_no_negative_counts_beside_a_bright_one():
    rng = np.random.default_rng(0)
    frames = turbulent()
    counts = np.stack([rng.poisson(2000 * frames.clip(0) + 50), rng.poisson(3 * frames.clip(0))], axis=1)
    assert np.min(nt.stabilize_video(counts.astype(np.uint16), axes="TCYX").frames) >= 0
