import numpy as np
from recordings import noisy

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


def test_detail_layer_keeps_the_strongest_detail_and_nothing_below_the_threshold():
    sparse_parts = np.zeros((2, 40, 60), np.float32)
    sparse_parts[:, 20, 10] = 0.1, -0.2
    sparse_parts[:, 20, 30] = 0.3, 0.1
    sparse_parts[0, 20, 50] = 0.002
    layer = extract_detail_layer([(0.5 + sparse, sparse) for sparse in sparse_parts], threshold=1 / 255, amount=0)
    np.testing.assert_allclose(layer[20, [10, 30, 50]], [-0.2, 0.3, 0], atol=0.03)
    assert layer[20, 50] == 0
