"""Deconvolution with an estimated MTF, mostly on simulated short exposures."""

import numpy as np
import pytest
from drifting_scenes import poisson_counts
from recordings import disc, noisy, psnr, scene
from scipy import ndimage
from telescope import EXTENDED_SCENE, short_exposures, speckle_frames

import napari_turbulence as nt
from napari_turbulence.simulation.scenes import photograph
from napari_turbulence.stacks.info import Info

TRUTH = scene(160, 160)


def blurred_image(image=TRUTH, sigma=1.5):
    return noisy(ndimage.gaussian_filter(image, sigma), 0.002)


def test_estimated_psf_width_is_insensitive_to_a_small_shift_of_the_crop():
    first, second = (
        nt.deblur(blurred_image()[index : 156 + index, index : 156 + index]).blur["width"] for index in (0, 2)
    )
    assert first == pytest.approx(second, rel=0.1)


@pytest.mark.parametrize(("d_over_r0", "sampling"), [(4, 2.5), (6, 2)])
def test_deconvolution_of_stacked_short_exposures_gains_6_db(d_over_r0, sampling):
    frames = speckle_frames(d_over_r0, sampling)
    result = nt.restore(frames)
    assert result.record["blur"] == result.blur
    assert psnr(result.image, EXTENDED_SCENE) > psnr(nt.restore(frames, strength=0).image, EXTENDED_SCENE) + 6


def test_optics_from_options_and_header_act_alike_and_wrong_optics_do_little_harm():
    frames = speckle_frames(4, 2.5)
    optics = {"aperture": 200, "focal_length": 3636, "pixel_size": 4}
    header = Info(cards=(("APTDIA", 200, ""), ("FOCALLEN", 3636, ""), ("XPIXSZ", 4, "")))
    without_optics = nt.restore(frames).image
    from_options = nt.restore(frames, **optics).image
    from_header = nt.restore(nt.read(frames).with_info(header)).image
    with_wrong_optics = nt.restore(frames, **optics | {"focal_length": 14_000}).image

    np.testing.assert_array_equal(from_header, from_options)
    # The optics are only a hint to the network: they change the image, but not by much.
    assert 40 < psnr(from_options, without_optics) < 60
    assert psnr(with_wrong_optics, without_optics) > 40


@pytest.mark.parametrize("seed", [0, 1])
def test_close_binary_star_is_resolved_with_its_flux_ratio(seed):
    sky = np.zeros((72, 72), np.float32)
    sky[34, 33], sky[34, 39] = 1, 0.6
    image = nt.restore(poisson_counts(30_000 * short_exposures(sky, 5, 3, 40, seed), seed) + 10).image - 10
    y, x = np.unravel_index(image.argmax(), image.shape)
    profile = image[y - 1 : y + 2, x - 1 : x + 8].sum(axis=0)
    assert profile[3:6].min() < 0.35 * profile[6:].max()
    assert profile[6:].sum() / profile[:3].sum() == pytest.approx(0.6, abs=0.12)


def test_sky_beside_a_limb_does_not_ring():
    planet = disc(64, 64, 30, (128, 128))
    image = nt.restore(noisy([ndimage.gaussian_filter(planet, 2.5)] * 12, 0.003)).image
    rings = ndimage.mean(image, np.hypot(*np.indices((128, 128)) - 64).astype(int), range(33, 60))
    assert (rings - np.minimum.accumulate(rings)).max() < 0.001


def test_total_variation_beats_the_wiener_filter_for_a_wide_psf():
    truth, offsets = ndimage.zoom(EXTENDED_SCENE, 2, order=3), np.arange(-24, 25)
    kernel = np.exp(-np.hypot(*np.meshgrid(offsets, offsets)) / 3)
    fused = nt.fuse(noisy([ndimage.convolve(truth, kernel / kernel.sum())] * 8, 0.03), fusion="mean")
    total_variation, wiener = (
        psnr(nt.deblur(fused.low_rank, psf=kernel, evidence=fused.evidence, deconvolution=method).image, truth)
        for method in ("measured", "wiener")
    )
    assert total_variation > wiener


@pytest.mark.parametrize("factor", [2, 3])
def test_oversampled_frames_give_the_same_psf_and_psnr_as_binned_ones(factor):
    intensity = short_exposures(EXTENDED_SCENE, 4, 2.5, 60)
    fine = ndimage.zoom(intensity, (1, factor, factor), order=3, grid_mode=True, mode="nearest").clip(0)
    frames = poisson_counts(500 * fine, 0) / np.float32(500)
    binned = frames.reshape(60, 128, factor, 128, factor).mean(axis=(2, 4))
    oversampled, from_binned = nt.restore(frames), nt.restore(binned)
    assert oversampled.blur["width"] / factor == pytest.approx(from_binned.blur["width"], rel=0.2)
    assert (
        psnr(oversampled.image.reshape(128, factor, 128, factor).mean(axis=(1, 3)), EXTENDED_SCENE)
        > psnr(from_binned.image, EXTENDED_SCENE) - 1
    )


def test_burnt_in_text_does_not_bias_the_mtf_or_ring():
    truth = photograph()[:192, :192]
    fused = nt.fuse(nt.prepare(poisson_counts(3000 * short_exposures(truth, 5, 3.5, 40), 0) / np.float32(3000)).frames)
    text_pixels = np.s_[4:16, 6:70:3]
    with_text = fused.low_rank.copy()
    with_text[text_pixels] = 1.2
    clean, result = (nt.deblur(image, evidence=fused.evidence) for image in (fused.low_rank, with_text))
    assert np.abs(result.image - with_text)[2:18, 4:72].max() < 0.02
    assert psnr(result.image[50:], truth[50:]) > psnr(clean.image[50:], truth[50:]) - 0.5
    assert any("burnt-in text" in note for note in result.notes)
    assert not any("burnt-in text" in note for note in clean.notes)


@pytest.mark.parametrize("seed", range(3))
def test_bright_point_on_an_extended_scene_is_deconvolved(seed):
    truth = EXTENDED_SCENE.copy()
    truth[40, 50] += 150
    frames = poisson_counts(1000 * short_exposures(truth, 5, 3, 40, seed), seed)
    assert nt.restore(frames).image.max() > 2 * nt.restore(frames, strength=0).image.max()
