import numpy as np
from drifting_scenes import ROWS, SIZE, ground, inner
from recordings import noisy
from scipy import ndimage

from napari_turbulence.numerics.fusion.dispersion import channel_offsets


def test_a_gradient_of_hue_and_a_blue_companion_are_no_dispersion():
    hues = np.stack([0.3 + ROWS / 200, 0.5 + 0 * ROWS, 0.8 - ROWS / 150], axis=-1) * inner(ground(0))[..., None]
    pair = np.zeros((*SIZE, 3))
    pair[46, 56], pair[49, 63] = (1, 0.6, 0.2), (0.12, 0.22, 0.5)
    for picture in (hues, noisy(ndimage.gaussian_filter(pair, (1.3, 1.3, 0)), 1e-4)):
        assert np.abs(channel_offsets(picture.astype("f4"), 1, True)[0]).max() < 0.3
