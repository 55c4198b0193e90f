import numpy as np
import pytest
from recordings import noisy, scene, turbulent
from scipy import ndimage
from skimage.metrics import structural_similarity

import napari_turbulence as nt


def test_known_noise_gives_its_psnr_ssim_and_error_map():
    image = noisy(scene(), 0.1)
    result = nt.compare(image, scene(), data_range=1)
    assert result.psnr == pytest.approx(20, abs=0.1)
    assert result.ssim == pytest.approx(structural_similarity(image, scene(), data_range=1), abs=0.02)
    np.testing.assert_array_equal(result.error, image - scene())
    assert nt.compare(image * 1e-9, scene() * 1e-9).ssim == pytest.approx(nt.compare(image, scene()).ssim, abs=1e-4)


def test_align_compensates_for_a_global_shift():
    shifted = ndimage.shift(scene(), (1.3, -0.6), mode="nearest")
    assert nt.compare(shifted, scene(), align=True).psnr > nt.compare(shifted, scene()).psnr + 10


def test_images_of_different_shapes_are_refused():
    with pytest.raises(nt.InputError, match="one shape"):
        nt.compare(scene()[1:], scene())


@pytest.mark.parametrize("period", [4, 8])
def test_fourier_ring_correlation_finds_a_known_band_limit(period):
    frequency = np.hypot(*np.meshgrid(*[np.fft.fftfreq(192)] * 2))
    spectrum = np.fft.fft2(np.random.default_rng(0).standard_normal((192, 192))) * (frequency < 1 / period)
    result = nt.resolution(noisy([np.fft.ifft2(spectrum).real] * 16, 0.6), pixel_size=0.5)
    assert result.period == pytest.approx(0.5 * period, rel=0.15)
    assert not result.at_pixel_limit


def test_resolution_at_the_nyquist_limit_is_flagged():
    result = nt.resolution(noisy([scene()] * 8, 0.001))
    assert (result.period, result.at_pixel_limit) == (2, True)


def test_distortion_maps_of_known_fields():
    y, x = np.indices((30, 40), np.float32)
    dilation, mirror = np.stack([0 * y, x], axis=-1), np.stack([0 * y, -3 * np.clip(x - 20, 0, 10)], axis=-1)
    maps = nt.distortion_maps(np.array([dilation, 0 * dilation]))
    np.testing.assert_allclose(maps.rms, x / np.sqrt(2), atol=1e-4)
    np.testing.assert_allclose(maps.beltrami, 1 / 6, atol=1e-4)
    assert not maps.folds.any()
    folds = nt.distortion_maps(np.array([mirror, mirror, dilation])).folds
    assert (folds[:, 22:29] == 2).all()
    assert not folds[:, :19].any()


def test_estimated_rms_displacement_matches_the_simulation():
    true = nt.simulate(scene(), count=16, strength=0.6, mild_share=0.5).fields
    estimated, expected = (nt.distortion_maps(f).rms for f in (nt.stabilize_internal(turbulent()).fields, true))
    assert estimated.mean() == pytest.approx(expected.mean(), rel=0.25)
