"""Outlier rejection and coverage in Fuse."""

import numpy as np
import pytest
from recordings import noisy, scene

import napari_turbulence as nt


@pytest.mark.parametrize("fusion", ["lucky", "rpca"])
def test_moving_object_spike_and_misaligned_frame_go_to_the_sparse_component(fusion):
    frames = noisy([scene()] * 20, 0.005)
    for t in range(5):
        frames[t, 50:66, 18 * t : 18 * t + 16] = 1.5
    frames[7, 20, 20], frames[9] = 30, np.roll(frames[9], 9, axis=1)
    fused = nt.fuse(frames, fusion=fusion)
    assert np.abs(fused.low_rank - scene()).max() < 0.05
    assert np.abs(frames.mean(axis=0) - scene())[50:66].max() > 0.06
    assert fused.sparse[7][20, 20] == pytest.approx(30 - scene()[20, 20], abs=0.1)


def test_coverage_counts_valid_frames_and_unobserved_pixels_stay_nan():
    frames = noisy([scene()] * 10, 0.005)
    frames[:6, :, :20] = frames[:, :4, -4:] = np.nan
    fused = nt.fuse(frames)
    assert np.median(fused.coverage[:, :20]) == pytest.approx(4, abs=0.2)
    assert np.median(fused.coverage[:, 20:]) == pytest.approx(10, abs=0.2)
    np.testing.assert_array_equal(np.isnan(fused.low_rank), np.isnan(frames).all(axis=0))
