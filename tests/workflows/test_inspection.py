import numpy as np
import pytest
from recordings import noisy, scene, turbulent
from scipy import ndimage
from skimage.metrics import structural_similarity

import napari_turbulence as nt


def test_a_known_error_gives_its_scores_and_map():
    picture = noisy(scene(), 0.1)
    found = nt.compare(picture, scene(), data_range=1)
    assert found.psnr == pytest.approx(20, abs=0.1)
    assert found.ssim == pytest.approx(structural_similarity(picture, scene(), data_range=1), abs=0.02)
    np.testing.assert_array_equal(found.error, picture - scene())
    assert nt.compare(picture * 1e-9, scene() * 1e-9).ssim == pytest.approx(nt.compare(picture, scene()).ssim, abs=1e-4)


def test_aligning_forgives_one_shift():
    shifted = ndimage.shift(scene(), (1.3, -0.6), mode="nearest")
    assert nt.compare(shifted, scene(), align=True).psnr > nt.compare(shifted, scene()).psnr + 10


def test_pictures_of_two_shapes_are_refused():
    with pytest.raises(nt.InputError, match="one shape"):
        nt.compare(scene()[1:], scene())


@pytest.mark.parametrize("period", [4, 8])
def test_ring_correlation_finds_a_known_band_limit(period):
    frequency = np.hypot(*np.meshgrid(*[np.fft.fftfreq(192)] * 2))
    spectrum = np.fft.fft2(np.random.default_rng(0).standard_normal((192, 192))) * (frequency < 1 / period)
    found = nt.resolution(noisy([np.fft.ifft2(spectrum).real] * 16, 0.6), pixel_size=0.5)
    assert found.period == pytest.approx(0.5 * period, rel=0.15)
    assert not found.at_pixel_limit


def test_detail_down_to_the_pixel_is_reported_as_a_bound():
    found = nt.resolution(noisy([scene()] * 8, 0.001))
    assert (found.period, found.at_pixel_limit) == (2, True)


def test_the_maps_of_known_fields():
    y, x = np.indices((30, 40), np.float32)
    stretch, mirror = np.stack([0 * y, x], axis=-1), np.stack([0 * y, -3 * np.clip(x - 20, 0, 10)], axis=-1)
    maps = nt.distortion_maps(np.array([stretch, 0 * stretch]))
    np.testing.assert_allclose(maps.rms, x / np.sqrt(2), atol=1e-4)
    np.testing.assert_allclose(maps.beltrami, 1 / 6, atol=1e-4)
    assert not maps.folds.any()
    folds = nt.distortion_maps(np.array([mirror, mirror, stretch])).folds
    assert (folds[:, 22:29] == 2).all()
    assert not folds[:, :19].any()


def test_the_measured_displacement_is_the_simulated_one():
    true = nt.simulate(scene(), count=16, strength=0.6, mild_share=0.5).fields
    ours, theirs = (nt.distortion_maps(f).rms for f in (nt.stabilize_internal(turbulent()).fields, true))
    assert ours.mean() == pytest.approx(theirs.mean(), rel=0.25)
