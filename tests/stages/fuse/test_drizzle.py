"""Drizzle onto a finer grid, and Bayer drizzle."""

import numpy as np
import pytest
from drifting_scenes import crop_to_frame, random_scene, random_shifts, shifted_frames
from recordings import disc, mosaic, noisy, psnr, rms, texture
from scipy import ndimage

import napari_turbulence as nt
from napari_turbulence.stacks.info import Info


@pytest.mark.parametrize("upscale", [1.5, 2])
def test_drizzle_beats_interpolation_on_undersampled_frames_and_stays_registered(upscale):
    fine = shifted_frames(ndimage.gaussian_filter(random_scene(1), 0.3), random_shifts(60, 1, jitter=2))
    frames = noisy(fine.reshape(60, 48, 2, 60, 2).mean(axis=(2, 4)), 0.003)
    result = nt.restore(nt.read(frames).with_info(Info(pixel_size=(3, 3))), upscale=upscale, strength=0)
    truth = ndimage.zoom(
        crop_to_frame(ndimage.gaussian_filter(random_scene(1), 0.3)), upscale / 2, grid_mode=True, mode="nearest"
    )
    enlarged = ndimage.zoom(nt.restore(frames, strength=0).image, upscale, grid_mode=True, mode="nearest")
    assert result._info.pixel_size == (3 / upscale,) * 2
    assert psnr(result.image, truth) > psnr(enlarged, truth) + 0.5
    assert rms((result.image - enlarged)[6:-6, 6:-6]) < 0.02


@pytest.mark.parametrize("upscale", [1.5, 2, 3])
def test_uneven_sampling_leaves_no_periodic_artifact_on_a_gradient(upscale):
    rows = np.arange(64, dtype=np.float32)[:, None] + np.zeros(64, np.float32)
    fused = nt.fuse(np.array([np.cos((rows + 0.5) * np.pi / 16)] * 6), fusion="mean", upscale=upscale).low_rank[:, 5]
    assert rms(fused - np.cos((np.arange(len(fused)) + 0.5) * np.pi / 16 / upscale)) < 0.002


@pytest.mark.parametrize(("jitter", "min_psnr"), [(2, 36), (0, 28)])
def test_bayer_drizzle_gains_from_dither_and_falls_back_to_demosaicing_without_it(jitter, min_psnr):
    canvas = random_scene(2) + 0.2 * (texture(184, 208, 9, 0.8) - 0.5)
    frames = noisy(mosaic(shifted_frames(canvas, random_shifts(50, 2, jitter=jitter)), "BGGR"), 0.002)
    assert psnr(nt.restore(nt.read(frames, bayer="BGGR")).image[..., 0], crop_to_frame(canvas)) > min_psnr


def test_bayer_drizzle_is_no_noisier_than_demosaicing_on_a_smooth_scene():
    canvas = ndimage.gaussian_filter(random_scene(2), 1.5)
    capture = nt.read(noisy(mosaic(shifted_frames(canvas, random_shifts(30, 2, jitter=2)), "BGGR"), 0.02), bayer="BGGR")
    stable = nt.stabilize_internal(nt.prepare(capture).frames).frames
    fused = nt.fuse(stable, fusion="mean", align_channels="never").low_rank
    assert stable.analysis.scale.binning == 2
    assert (
        psnr(fused[..., 0], crop_to_frame(canvas)) > psnr(np.mean(stable, axis=0)[..., 0], crop_to_frame(canvas)) - 0.3
    )


@pytest.mark.parametrize("pattern", ["RGGB", "GBRG"])
def test_oversampled_mosaic_stacks_to_the_mean_of_its_demosaiced_frames(pattern):
    positions = np.random.default_rng(0).normal(64, 2, (30, 2))
    intensity = ndimage.gaussian_filter([disc(y, x, 40, (128, 128)) for y, x in positions], (0, 6, 6))
    frames = noisy(mosaic(intensity, pattern), 0.06)[:, :-1, :-1] + 1000
    stable = nt.stabilize_internal(nt.prepare(nt.read(frames, bayer=pattern)).frames).frames
    assert stable.analysis.scale.binning > 2
    fused = nt.fuse(stable, fusion="mean", align_channels="never").low_rank
    assert np.isfinite(fused).all()
    assert rms((fused - np.mean(stable, axis=0, dtype=float))[8:-8, 8:-8]) < 0.004


@pytest.mark.parametrize("pattern", ["BGGR", "GRBG"])
def test_oversampled_mosaic_stays_registered_under_odd_and_even_shifts(pattern):
    steps = np.array(list(np.ndindex(4, 4)) * 2)
    intensity = ndimage.gaussian_filter([disc(62 + y, 62 + x, 40, (128, 128)) for y, x in steps], (0, 6, 6))
    frames = nt.prepare(nt.read(noisy(mosaic(intensity, pattern), 0.06), bayer=pattern)).frames
    assert frames.analysis.scale.binning > 2
    fused = nt.fuse(frames, fusion="mean", align_channels="never").low_rank
    # A pixel's error would show as 0.05 on the limb.
    assert np.abs(fused - np.mean(frames, axis=0))[8:-8, 8:-8].max() < 0.004
