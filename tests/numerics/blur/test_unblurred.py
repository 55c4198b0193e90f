import numpy as np
from recordings import noisy, scene
from scipy import ndimage

from napari_turbulence.numerics.blur.mtf import RadialMTF
from napari_turbulence.numerics.blur.unblurred import detect_unblurred_regions


def test_a_sharp_overlay_is_detected_and_the_blurred_scene_is_not():
    frequency = np.linspace(0, 0.75, 76)
    mtf = RadialMTF(frequency, -2 * (np.pi * 2 * frequency) ** 2)
    image = noisy(ndimage.gaussian_filter(scene(160, 160), 2), 0.002)
    assert not detect_unblurred_regions(image[None], mtf).any()

    image[130:145, 20:80:3] = 1
    mask = detect_unblurred_regions(image[None], mtf)
    assert mask[130:145, 20:80].all()
    assert not mask[:100].any()
