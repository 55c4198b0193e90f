import numpy as np
import pytest
from recordings import noisy, rms, scene
from scipy import ndimage

import napari_turbulence as nt
from napari_turbulence.alignment.refinement import estimate_relative_blur


@pytest.mark.parametrize("sigma", [0, 1, 2])
def test_relative_blur_is_found_whatever_the_contrast_and_the_alignment(sigma):
    blurred = 0.5 * ndimage.gaussian_filter(scene(161, 161), sigma)[1:, 1:]
    assert estimate_relative_blur(scene(160, 160), noisy(blurred, 0.002)) == sigma


def test_a_sharper_reference_has_no_relative_blur():
    assert estimate_relative_blur(ndimage.gaussian_filter(scene(), 1.5), scene()) == 0


def test_a_blurred_reference_does_not_deform_frames_that_are_aligned_with_it():
    registered = nt.register(np.array([scene()] * 3), ndimage.gaussian_filter(scene(), 2), preset="paper")
    assert rms(np.asarray(registered.fields)) < 0.05
