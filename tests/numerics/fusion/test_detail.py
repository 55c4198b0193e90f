import numpy as np
import pytest
from recordings import noisy, rms, scene
from scipy import ndimage

from napari_turbulence.numerics.fusion.detail import extract_detail_layer, guided_filter, unsharp_mask


def test_guided_filter_smooths_noise_and_preserves_the_guide_edge():
    step = np.repeat(np.float32([[0, 1]]), 20, axis=1).repeat(30, axis=0)
    filtered = guided_filter(step, noisy(step, 0.1), 1e-4)
    assert (filtered - step).std() < 0.03
    assert (filtered[:, 20] - filtered[:, 19]).mean() > 0.9


def test_unsharp_mask_amplifies_a_sinusoid_by_the_theoretical_gain():
    sinusoid = np.cos(np.arange(64, dtype=np.float32) * np.pi / 2)[None].repeat(8, axis=0)
    gain = 1 + 1.7 * (1 - np.exp(-((np.pi / 2) ** 2) / 2))
    np.testing.assert_allclose(unsharp_mask(sinusoid, 1.7)[:, 8:-8], gain * sinusoid[:, 8:-8], atol=0.01)


def detail_layer(low_rank, sparse_parts):
    frames = [(low_rank + sparse, sparse) for sparse in np.float32(sparse_parts)]
    return extract_detail_layer(frames, low_rank, threshold=1 / 255, amount=0)


def test_detail_layer_keeps_the_strongest_detail_and_nothing_below_the_threshold():
    sparse_parts = np.zeros((2, 40, 60), np.float32)
    sparse_parts[:, 20, 10] = -0.1, -0.2
    sparse_parts[:, 20, 30] = 0.3, 0.1
    sparse_parts[0, 20, 50] = 0.002
    layer = detail_layer(0.5 + 0.01 * np.sign(sparse_parts[0]), sparse_parts)
    np.testing.assert_allclose(layer[20, [10, 30, 50]], [-0.2, 0.3, 0], atol=0.03)
    assert layer[20, 50] == 0


@pytest.mark.parametrize("sigma", [0.01, 0.1])
def test_detail_layer_leaves_out_noise(sigma):
    layer = detail_layer(scene(), noisy(np.zeros((20, *scene().shape)), sigma))
    assert np.mean(np.abs(layer) > 0.1 * sigma) < 0.03


def test_detail_layer_holds_lost_texture_and_not_registration_errors():
    low_rank = ndimage.gaussian_filter(scene(), 1)
    lost_texture = scene() - low_rank
    registration_error = 3 * (np.roll(low_rank, 1, axis=1) - np.roll(low_rank, -1, axis=1))
    assert rms(detail_layer(low_rank, [lost_texture]) - lost_texture) < 0.4 * rms(lost_texture)
    assert rms(detail_layer(low_rank, [registration_error])) < 0.4 * rms(registration_error)
