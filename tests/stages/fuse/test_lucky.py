"""Lucky-region fusion."""

import numpy as np
from drifting_scenes import FRAME_SIZE, poisson_counts, random_scene, random_shifts, shifted_frames
from recordings import noisy, rms, scene, texture
from scipy import ndimage

import napari_turbulence as nt


def test_narrowband_signal_on_a_bayer_mosaic_is_not_rejected_as_outliers():
    channel_response = np.tile(np.float32([[1, 0.03], [0.03, 0.01]]), (FRAME_SIZE[0] // 2, FRAME_SIZE[1] // 2))
    capture = nt.read(
        poisson_counts(2000 * shifted_frames(random_scene(0), random_shifts(24, 0)) * channel_response, 0), bayer="RGGB"
    )
    with_rejection, without_rejection = (
        nt.restore(capture, reject_outliers=rejects).coverage for rejects in (True, False)
    )
    assert np.median(with_rejection) > 0.9 * np.median(without_rejection)


def test_each_region_comes_from_its_sharpest_frames_without_a_seam():
    truth = texture(64, 160)
    blurred, left = ndimage.gaussian_filter(truth, 2), np.arange(160) < 80
    frames = noisy([np.where(left ^ (t % 2 == 1), truth, blurred) for t in range(12)], 0.002)
    errors = np.abs(nt.fuse(frames).low_rank - truth).mean(axis=0)
    baseline = np.abs(frames.mean(axis=0) - truth).mean(axis=0)
    assert errors.mean() < 0.35 * baseline.mean()
    assert (errors < 1.15 * baseline).all()


def test_frames_of_equal_quality_reach_the_noise_level_of_the_mean():
    frames = noisy([scene()] * 25, 0.05)
    assert rms(nt.fuse(frames).low_rank - scene()) < 1.05 * 0.05 / 5
