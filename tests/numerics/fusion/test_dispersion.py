import numpy as np
from drifting_scenes import FRAME_SIZE, ROWS, crop_to_frame, random_scene
from recordings import noisy
from scipy import ndimage

from napari_turbulence.numerics.fusion.dispersion import channel_offsets


def test_hue_gradient_and_blue_companion_star_are_not_mistaken_for_dispersion():
    hues = (
        np.stack([0.3 + ROWS / 200, 0.5 + 0 * ROWS, 0.8 - ROWS / 150], axis=-1)
        * crop_to_frame(random_scene(0))[..., None]
    )
    pair = np.zeros((*FRAME_SIZE, 3))
    pair[46, 56], pair[49, 63] = (1, 0.6, 0.2), (0.12, 0.22, 0.5)
    for image in (hues, noisy(ndimage.gaussian_filter(pair, (1.3, 1.3, 0)), 1e-4)):
        assert np.abs(channel_offsets(image.astype("f4"), 1, True)[0]).max() < 0.3
