import numpy as np
from drifting_scenes import SIZE, filmed, ground, path, photons
from recordings import noisy, rms, scene, texture
from scipy import ndimage

import napari_turbulence as nt


def test_filtered_light_on_a_mosaic_is_no_outlier():
    sites = np.tile(np.float32([[1, 0.03], [0.03, 0.01]]), (SIZE[0] // 2, SIZE[1] // 2))
    capture = nt.read(photons(2000 * filmed(ground(0), path(24, 0)) * sites, 0), bayer="RGGB")
    kept, every = (nt.restore(capture, reject_outliers=rejects).coverage for rejects in (True, False))
    assert np.median(kept) > 0.9 * np.median(every)


def test_each_region_comes_from_the_frames_that_are_sharp_there_without_a_seam():
    truth = texture(64, 160)
    soft, left = ndimage.gaussian_filter(truth, 2), np.arange(160) < 80
    frames = noisy([np.where(left ^ (t % 2 == 1), truth, soft) for t in range(12)], 0.002)
    errors = np.abs(nt.fuse(frames).low_rank - truth).mean(axis=0)
    plain = np.abs(frames.mean(axis=0) - truth).mean(axis=0)
    assert errors.mean() < 0.35 * plain.mean()
    assert (errors < 1.15 * plain).all()


def test_equal_frames_are_averaged_as_well_as_a_mean_does():
    frames = noisy([scene()] * 25, 0.05)
    assert rms(nt.fuse(frames).low_rank - scene()) < 1.05 * 0.05 / 5
