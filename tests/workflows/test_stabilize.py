import numpy as np
import pytest
from recordings import noisy, rms, texture, turbulent
from scipy import ndimage

import napari_turbulence as nt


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
