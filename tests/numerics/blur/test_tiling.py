import numpy as np
import pytest
from recordings import noisy, scene, texture

from napari_turbulence.numerics.blur.tiling import TILE_SIZE, channel_weights, mix_channels, select_tilings


def test_the_first_tile_covers_the_only_detail():
    image = np.zeros((400, 500), np.float32)
    image[280:330, 60:110] = texture(50, 50)
    (tiling,) = select_tilings(image)
    assert image[tiling.windows[0]].shape == (TILE_SIZE, TILE_SIZE)
    assert image[tiling.windows[0]].sum() > 0.9 * image.sum()
    assert tiling.weights.argmax() == 0
    assert tiling.weights.sum() == pytest.approx(1)


def test_tiles_avoid_unusable_pixels():
    usable = np.indices((300, 300))[1] >= 150
    (tiling,) = select_tilings(texture(300, 300), usable=usable)
    assert all(usable[window].all() for window in tiling.windows)


@pytest.mark.parametrize(
    ("side", "oversampling", "binned_sides"),
    [(40, 4, [40]), (400, 1, [400]), (400, 4, [400, 200, 100]), (200, 4, [200, 100])],
)
def test_an_oversampled_image_is_tiled_at_the_scales_that_fill_a_tile(side, oversampling, binned_sides):
    tilings = select_tilings(texture(side, side), oversampling)
    assert [tiling.size[0] for tiling in tilings] == binned_sides


def test_a_noise_channel_is_ignored_and_an_inverted_channel_does_not_cancel():
    noise = noisy(np.zeros((*scene().shape, 3)), 0.02)
    image = np.stack([scene(), 1 - scene(), 0 * scene()], axis=-1) + noise
    weights = channel_weights(image, noise)
    np.testing.assert_allclose(weights, [0.5, -0.5, 0], atol=0.02)
    assert mix_channels(image, weights).std() == pytest.approx(scene().std(), rel=0.02)
