import numpy as np
from recordings import noisy

from napari_turbulence.numerics.fusion.detail import detail_layer, guided_filter, unsharp_mask


def test_the_guided_filter_smooths_noise_and_keeps_the_guides_edge():
    step = np.repeat(np.float32([[0, 1]]), 20, axis=1).repeat(30, axis=0)
    filtered = guided_filter(step, noisy(step, 0.1), 1e-4)
    assert (filtered - step).std() < 0.03
    assert (filtered[:, 20] - filtered[:, 19]).mean() > 0.9


def test_unsharp_masking_raises_a_ripple_by_its_known_gain():
    ripple = np.cos(np.arange(64, dtype=np.float32) * np.pi / 2)[None].repeat(8, axis=0)
    gain = 1 + 1.7 * (1 - np.exp(-((np.pi / 2) ** 2) / 2))
    np.testing.assert_allclose(unsharp_mask(ripple, 1.7)[:, 8:-8], gain * ripple[:, 8:-8], atol=0.01)


def test_each_place_takes_its_strongest_detail_and_nothing_below_the_threshold():
    parts = np.zeros((2, 40, 60), np.float32)
    parts[:, 20, 10], parts[:, 20, 30], parts[0, 20, 50] = (0.1, -0.2), (0.3, 0.1), 0.002
    layer = detail_layer([(0.5 + part, part) for part in parts], threshold=1 / 255, amount=0)
    np.testing.assert_allclose(layer[20, [10, 30, 50]], [-0.2, 0.3, 0], atol=0.03)
    assert layer[20, 50] == 0
