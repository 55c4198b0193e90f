"""The physical blur, drizzle, dispersion and series, against simulations."""

from functools import cache

import numpy as np
import pytest
from mishaps import filmed, ground, inner, path, photons
from recordings import disc, mosaic, noisy, psnr, rms, scene, texture, turbulent
from scipy import fft, ndimage

import napari_turbulence as nt
from napari_turbulence.numerics.blur import estimation as transfer
from napari_turbulence.simulation.kolmogorov import PUPIL_SAMPLES, kolmogorov_phase_screen, short_exposure_psf
from napari_turbulence.simulation.scenes import photograph
from napari_turbulence.stacks.info import Info

SURFACE = photograph()[30:158, 70:198]


def through_a_telescope(truth, d_over_r0, sampling, count, seed=0):
    """With one blur for the whole frame, and seeing that changes from each to the next."""
    rng, frames = np.random.default_rng(seed), []
    for _ in range(count):
        screen, _ = kolmogorov_phase_screen(4 * PUPIL_SAMPLES, d_over_r0 * np.exp(rng.normal(0, 0.2)), rng)
        kernel = short_exposure_psf(screen[:PUPIL_SAMPLES, :PUPIL_SAMPLES], sampling)
        padded = np.pad(truth, len(kernel), "symmetric")
        spread = fft.irfft2(fft.rfft2(padded) * fft.rfft2(kernel, padded.shape), padded.shape)
        moved = ndimage.shift(spread, rng.normal(0, 1, 2) - len(kernel) // 2, order=3)
        frames.append(moved[len(kernel) : -len(kernel), len(kernel) : -len(kernel)])
    return np.array(frames, np.float32)


@cache
def speckled(d_over_r0=4, sampling=2.5):
    return photons(3000 * through_a_telescope(SURFACE, d_over_r0, sampling, 120), 0) / np.float32(3000)


@pytest.fixture
def outspoken(monkeypatch):
    """The seeing is reported however unsure it is."""
    monkeypatch.setattr(transfer, "_KNOWN_SEEING", np.inf)
    monkeypatch.setattr(transfer, "_KNOWN_CUTOFF", np.inf)


@pytest.mark.parametrize(("d_over_r0", "sampling"), [(4, 2.5), (6, 2)])
def test_the_seeing_is_measured_and_its_blur_removed(outspoken, d_over_r0, sampling):
    frames = speckled(d_over_r0, sampling)
    result = nt.restore(frames)
    assert result.blur["d_over_r0"] == pytest.approx(d_over_r0, rel=0.4)
    assert result.record["blur"] == result.blur
    assert psnr(result.image, SURFACE) > psnr(nt.restore(frames, strength=0).image, SURFACE) + 6


def test_worse_seeing_reads_higher_in_proportion(outspoken):
    mild, poor = (nt.restore(speckled(*air)).blur["d_over_r0"] for air in ((4, 2.5), (6, 2)))
    assert poor / mild == pytest.approx(1.5, rel=0.2)


def test_stated_optics_are_used_from_options_or_a_header_unless_the_frames_contradict_them(outspoken):
    optics = {"aperture": 200, "focal_length": 3636, "pixel_size": 4}
    assert nt.restore(speckled(), **optics).blur["cutoff"] == pytest.approx(0.4, abs=0.015)
    cards = tuple(
        (key, value, "") for key, value in zip(("APTDIA", "FOCALLEN", "XPIXSZ"), optics.values(), strict=True)
    )
    assert nt.restore(nt.read(speckled()).with_info(Info(cards=cards))).blur["cutoff"] == pytest.approx(0.4, abs=0.015)
    assert psnr(nt.restore(speckled(), **optics | {"focal_length": 14_000}).image, nt.restore(speckled()).image) > 40


def test_the_model_is_not_trusted_without_speckles_or_without_white_noise():
    assert "d_over_r0" not in nt.restore(turbulent()).blur
    assert "d_over_r0" not in nt.restore(noisy(turbulent(40))).blur
    assert "d_over_r0" not in nt.restore(ndimage.gaussian_filter(speckled()[:60], (0, 0.6, 0.6))).blur


@pytest.mark.parametrize("seed", [0, 1])
def test_a_close_double_star_stays_two_in_a_few_dozen_frames(seed):
    sky = np.zeros((72, 72), np.float32)
    sky[34, 33], sky[34, 39] = 1, 0.6
    picture = nt.restore(photons(30_000 * through_a_telescope(sky, 5, 3, 40, seed), seed) + 10).image - 10
    y, x = np.unravel_index(picture.argmax(), picture.shape)
    profile = picture[y - 1 : y + 2, x - 1 : x + 8].sum(axis=0)
    assert profile[3:6].min() < 0.35 * profile[6:].max()
    assert profile[6:].sum() / profile[:3].sum() == pytest.approx(0.6, abs=0.12)


@pytest.mark.parametrize("seed", [0, 1])
def test_an_overexposed_star_gains_no_companion(seed):
    sky = np.zeros((64, 64), np.float32)
    sky[32, 32] = 1
    frames = np.minimum(photons(300_000 * through_a_telescope(sky, 4, 2.5, 60, seed), seed), 3000)
    with pytest.warns(nt.TurbulenceWarning, match="Overexposed stars"):
        result = nt.restore(frames)
    plain = np.mean(nt.prepare(frames).frames, axis=0)
    np.testing.assert_allclose(result.image[24:41, 24:41], plain[24:41, 24:41], rtol=0.01)
    assert "d_over_r0" not in result.blur


def test_an_overexposed_moon_is_restored_without_a_warning():
    frames = noisy([ndimage.gaussian_filter(2 * disc(32 + at % 3, 30, 6, (64, 64)), 1.5) for at in range(12)], 0.003)
    assert not nt.restore(np.minimum(frames, 0.8)).warnings


def test_the_sky_beside_a_limb_gains_no_ripples():
    planet = disc(64, 64, 30, (128, 128))
    picture = nt.restore(noisy([ndimage.gaussian_filter(planet, 2.5)] * 12, 0.003)).image
    rings = ndimage.mean(picture, np.hypot(*np.indices((128, 128)) - 64).astype(int), range(33, 60))
    assert (rings - np.minimum.accumulate(rings)).max() < 0.001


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


def test_dispersed_colours_are_aligned_but_a_microscopes_channels_only_when_asked():
    grey = ndimage.gaussian_filter(scene(), 0.7)
    planes = noisy([[ndimage.shift(grey, (1.4 * k, -0.8 * k), mode="nearest") for k in (1, 0, -1)]] * 6, 0.003)

    def fringe(picture):
        return rms((picture[0] - picture[2])[8:-8, 8:-8])

    assert fringe(np.moveaxis(nt.restore(np.moveaxis(planes, 1, -1)).image, -1, 0)) < 0.1 * fringe(planes[0])
    assert fringe(nt.restore(planes, axes="TCYX").image) > 0.9 * fringe(planes[0])
    assert fringe(nt.restore(planes, axes="TCYX", align_channels="always").image) < 0.1 * fringe(planes[0])


def test_a_series_shows_each_stretch_in_one_geometry_and_is_a_stack_on_disk(tmp_path):
    spot = np.pad(disc(48, 60, 5, (96, 120)), 44)
    depths, moves = np.repeat([0, 0.2, 0.4], 8), path(24, 0, (10, 16))
    frames = noisy(filmed([ground(0) - depth * spot for depth in depths], moves), 0.004)
    series = nt.restore(nt.read(frames).with_info(Info(interval=0.5)), window=8)
    assert (series.axes, [set(own) <= set(range(8 * n, 8 * n + 8)) for n, own in enumerate(series.indices)]) == (
        "TYX",
        [True] * 3,
    )
    assert rms((series.image[0] - series.image[2])[14:40, 14:-14]) < 0.012
    assert np.diff(series.image[:, 46:51, 58:63].mean(axis=(1, 2))) == pytest.approx([-0.15] * 2, abs=0.03)
    nt.write(tmp_path / "a.tif", series)
    assert (nt.read(tmp_path / "a.tif").shape, nt.read(tmp_path / "a.tif").info.interval) == ((3, 96, 120), 4)
    # These stretches straddle the changes.
    with pytest.warns(nt.TurbulenceWarning, match="changes slowly"):
        assert len(nt.restore(frames, window=8, window_step=4, preset="fast").image) == 5


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"window": 17}, "longer than"),
        ({"window_step": 2}, "needs a window"),
        ({"upscale": 2, "fusion": "rpca"}, "rpca fusion"),
    ],
)
def test_what_cannot_be_done_is_refused(options, words):
    with pytest.raises(nt.InputError, match=words):
        nt.restore(turbulent(), **options)


def test_total_variation_does_not_smooth_away_what_a_wide_blur_let_through():
    truth, side = ndimage.zoom(SURFACE, 2, order=3), np.arange(-24, 25)
    kernel = np.exp(-np.hypot(*np.meshgrid(side, side)) / 3)
    fused = nt.fuse(noisy([ndimage.convolve(truth, kernel / kernel.sum())] * 8, 0.03), fusion="mean")
    usual, linear = (
        psnr(nt.deblur(fused.low_rank, psf=kernel, evidence=fused.evidence, deconvolution=method).image, truth)
        for method in ("measured", "wiener")
    )
    assert usual > linear


@pytest.mark.parametrize("factor", [2, 3])
def test_pixels_that_are_too_fine_give_the_same_blur_and_as_good_a_picture(factor):
    light = through_a_telescope(SURFACE, 4, 2.5, 60)
    fine = ndimage.zoom(light, (1, factor, factor), order=3, grid_mode=True, mode="nearest").clip(0)
    frames = photons(500 * fine, 0) / np.float32(500)
    binned = frames.reshape(60, 128, factor, 128, factor).mean(axis=(2, 4))
    whole, small = nt.restore(frames), nt.restore(binned)
    assert whole.blur["width"] / factor == pytest.approx(small.blur["width"], rel=0.2)
    assert (
        psnr(whole.image.reshape(128, factor, 128, factor).mean(axis=(1, 3)), SURFACE) > psnr(small.image, SURFACE) - 1
    )


def test_burnt_in_text_neither_hides_the_blur_nor_rings():
    truth = photograph()[:192, :192]
    fused = nt.fuse(nt.prepare(photons(3000 * through_a_telescope(truth, 5, 3.5, 40), 0) / np.float32(3000)).frames)
    stamp = np.s_[4:16, 6:70:3]
    stamped = fused.low_rank.copy()
    stamped[stamp] = 1.2
    clean, result = (nt.deblur(picture, evidence=fused.evidence) for picture in (fused.low_rank, stamped))
    assert np.abs(result.image - stamped)[2:18, 4:72].max() < 0.02
    assert psnr(result.image[50:], truth[50:]) > psnr(clean.image[50:], truth[50:]) - 0.5
    assert any("burnt-in text" in note for note in result.notes)
    assert not any("burnt-in text" in note for note in clean.notes)


@pytest.mark.parametrize("seed", range(3))
def test_a_glint_on_a_surface_is_sharpened_like_the_rest(seed):
    truth = SURFACE.copy()
    truth[40, 50] += 150
    frames = photons(1000 * through_a_telescope(truth, 5, 3, 40, seed), seed)
    assert nt.restore(frames).image.max() > 2 * nt.restore(frames, strength=0).image.max()
