import numpy as np
import pytest
from recordings import disc, noisy, rms, scene, texture
from scipy import ndimage

import napari_turbulence as nt


def test_each_region_comes_from_the_frames_that_are_sharp_there_without_a_seam():
    truth = texture(64, 160)
    soft, left = ndimage.gaussian_filter(truth, 2), np.arange(160) < 80
    frames = noisy([np.where(left ^ (t % 2 == 1), truth, soft) for t in range(12)], 0.002)
    errors = np.abs(nt.fuse(frames).low_rank - truth).mean(axis=0)
    plain = np.abs(frames.mean(axis=0) - truth).mean(axis=0)
    assert errors.mean() < 0.35 * plain.mean()
    assert (errors < 1.15 * plain).all()


@pytest.mark.parametrize("fusion", ["lucky", "rpca"])
def test_a_passing_object_a_spike_and_a_misplaced_frame_go_to_the_sparse_part(fusion):
    frames = noisy([scene()] * 20, 0.005)
    for t in range(5):
        frames[t, 50:66, 18 * t : 18 * t + 16] = 1.5
    frames[7, 20, 20], frames[9] = 30, np.roll(frames[9], 9, axis=1)
    fused = nt.fuse(frames, fusion=fusion)
    assert np.abs(fused.low_rank - scene()).max() < 0.05
    assert np.abs(frames.mean(axis=0) - scene())[50:66].max() > 0.06
    assert fused.sparse[7][20, 20] == pytest.approx(30 - scene()[20, 20], abs=0.1)


def test_equal_frames_are_averaged_as_well_as_a_mean_does():
    frames = noisy([scene()] * 25, 0.05)
    assert rms(nt.fuse(frames).low_rank - scene()) < 1.05 * 0.05 / 5


def test_coverage_counts_the_frames_with_data_and_no_data_stays_missing():
    frames = noisy([scene()] * 10, 0.005)
    frames[:6, :, :20] = frames[:, :4, -4:] = np.nan
    fused = nt.fuse(frames)
    assert np.median(fused.coverage[:, :20]) == pytest.approx(4, abs=0.2)
    assert np.median(fused.coverage[:, 20:]) == pytest.approx(10, abs=0.2)
    np.testing.assert_array_equal(np.isnan(fused.low_rank), np.isnan(frames).all(axis=0))


def test_the_detail_layer_holds_what_only_the_sharp_frame_shows():
    frames = np.array([scene()] + [ndimage.gaussian_filter(scene(), 1.5)] * 7)
    fused = nt.fuse(frames, preset="paper")
    assert np.corrcoef(fused.detail.ravel(), (scene() - fused.low_rank).ravel())[0, 1] > 0.9


def test_rpca_does_not_dim_a_small_planet():
    frames = noisy([disc(30, 30, 4)] * 6, 0.01)
    assert np.abs(nt.fuse(frames, preset="paper").low_rank - disc(30, 30, 4)).max() < 0.03
