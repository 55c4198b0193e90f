from functools import cache

import numpy as np
import pytest
from drifting_scenes import photons
from recordings import disc, noisy, psnr, scene, turbulent
from scipy import ndimage
from telescope import SURFACE, through_a_telescope

import napari_turbulence as nt
from napari_turbulence.numerics.blur import estimation as transfer
from napari_turbulence.simulation.scenes import photograph
from napari_turbulence.stacks.info import Info

TRUTH = scene(160, 160)


def soft(picture=TRUTH, sigma=1.5):
    return noisy(ndimage.gaussian_filter(picture, sigma), 0.002)


@cache
def speckled(d_over_r0=4, sampling=2.5):
    return photons(3000 * through_a_telescope(SURFACE, d_over_r0, sampling, 120), 0) / np.float32(3000)


@pytest.fixture
def outspoken(monkeypatch):
    """The seeing is reported however unsure it is."""
    monkeypatch.setattr(transfer, "_KNOWN_SEEING", np.inf)
    monkeypatch.setattr(transfer, "_KNOWN_CUTOFF", np.inf)


def test_crops_that_differ_by_a_pixel_are_sharpened_alike():
    first, second = (nt.deblur(soft()[at : 156 + at, at : 156 + at]).blur["width"] for at in (0, 2))
    assert first == pytest.approx(second, rel=0.1)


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


def test_the_sky_beside_a_limb_gains_no_ripples():
    planet = disc(64, 64, 30, (128, 128))
    picture = nt.restore(noisy([ndimage.gaussian_filter(planet, 2.5)] * 12, 0.003)).image
    rings = ndimage.mean(picture, np.hypot(*np.indices((128, 128)) - 64).astype(int), range(33, 60))
    assert (rings - np.minimum.accumulate(rings)).max() < 0.001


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
