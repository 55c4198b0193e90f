import numpy as np
import pytest
from drifting_scenes import filmed, ground, inner, path
from recordings import disc, mosaic, noisy, psnr, rms, texture
from scipy import ndimage

import napari_turbulence as nt
from napari_turbulence.stacks.info import Info


@pytest.mark.parametrize("upscale", [1.5, 2])
def test_drizzle_recovers_what_large_pixels_missed_and_overlays_its_input(upscale):
    fine = filmed(ndimage.gaussian_filter(ground(1), 0.3), path(60, 1, shake=2))
    frames = noisy(fine.reshape(60, 48, 2, 60, 2).mean(axis=(2, 4)), 0.003)
    result = nt.restore(nt.read(frames).with_info(Info(pixel_size=(3, 3))), upscale=upscale, strength=0)
    truth = ndimage.zoom(inner(ndimage.gaussian_filter(ground(1), 0.3)), upscale / 2, grid_mode=True, mode="nearest")
    enlarged = ndimage.zoom(nt.restore(frames, strength=0).image, upscale, grid_mode=True, mode="nearest")
    assert result._info.pixel_size == (3 / upscale,) * 2
    assert psnr(result.image, truth) > psnr(enlarged, truth) + 0.5
    assert rms((result.image - enlarged)[6:-6, 6:-6]) < 0.02


@pytest.mark.parametrize("upscale", [1.5, 2, 3])
def test_samples_that_fall_unevenly_leave_no_comb_in_a_slope(upscale):
    rows = np.arange(64, dtype=np.float32)[:, None] + np.zeros(64, np.float32)
    fused = nt.fuse(np.array([np.cos((rows + 0.5) * np.pi / 16)] * 6), fusion="mean", upscale=upscale).low_rank[:, 5]
    assert rms(fused - np.cos((np.arange(len(fused)) + 0.5) * np.pi / 16 / upscale)) < 0.002


@pytest.mark.parametrize(("shake", "least"), [(2, 36), (0, 28)])
def test_a_mosaic_is_fused_from_raw_samples_where_motion_covers_the_grid_and_demosaiced_where_not(shake, least):
    wide = ground(2) + 0.2 * (texture(184, 208, 9, 0.8) - 0.5)
    frames = noisy(mosaic(filmed(wide, path(50, 2, shake=shake)), "BGGR"), 0.002)
    assert psnr(nt.restore(nt.read(frames, bayer="BGGR")).image[..., 0], inner(wide)) > least


def test_raw_samples_that_add_only_noise_are_not_preferred_to_demosaiced_ones():
    wide = ndimage.gaussian_filter(ground(2), 1.5)
    capture = nt.read(noisy(mosaic(filmed(wide, path(30, 2, shake=2)), "BGGR"), 0.02), bayer="BGGR")
    stable = nt.stabilize_internal(nt.prepare(capture).frames).frames
    fused = nt.fuse(stable, fusion="mean", align_channels="never").low_rank
    assert stable.analysis.scale.binning == 2
    assert psnr(fused[..., 0], inner(wide)) > psnr(np.mean(stable, axis=0)[..., 0], inner(wide)) - 0.3


@pytest.mark.parametrize("pattern", ["RGGB", "GBRG"])
def test_an_oversampled_mosaic_fuses_to_the_mean_of_its_demosaiced_frames(pattern):
    places = np.random.default_rng(0).normal(64, 2, (30, 2))
    light = ndimage.gaussian_filter([disc(y, x, 40, (128, 128)) for y, x in places], (0, 6, 6))
    frames = noisy(mosaic(light, pattern), 0.06)[:, :-1, :-1] + 1000
    stable = nt.stabilize_internal(nt.prepare(nt.read(frames, bayer=pattern)).frames).frames
    assert stable.analysis.scale.binning > 2
    fused = nt.fuse(stable, fusion="mean", align_channels="never").low_rank
    assert np.isfinite(fused).all()
    assert rms((fused - np.mean(stable, axis=0, dtype=float))[8:-8, 8:-8]) < 0.004


@pytest.mark.parametrize("pattern", ["BGGR", "GRBG"])
def test_an_oversampled_mosaics_samples_land_on_their_own_pixel_whether_the_shift_is_odd_or_even(pattern):
    steps = np.array(list(np.ndindex(4, 4)) * 2)
    light = ndimage.gaussian_filter([disc(62 + y, 62 + x, 40, (128, 128)) for y, x in steps], (0, 6, 6))
    frames = nt.prepare(nt.read(noisy(mosaic(light, pattern), 0.06), bayer=pattern)).frames
    assert frames.analysis.scale.binning > 2
    fused = nt.fuse(frames, fusion="mean", align_channels="never").low_rank
    # A pixel's error would show as 0.05 on the limb.
    assert np.abs(fused - np.mean(frames, axis=0))[8:-8, 8:-8].max() < 0.004
