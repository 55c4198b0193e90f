import numpy as np
from recordings import noisy, rms, texture, wave

from napari_turbulence.numerics.images import resize
from napari_turbulence.numerics.motion.thin_plate import ThinPlateRegistration, estimate_motion_shrinkage
from napari_turbulence.numerics.motion.warping import warp_image

SIZE = (96, 120)
INNER = np.s_[12:-12, 12:-12]


def register_to(reference):
    return ThinPlateRegistration(reference, (24, 30), list(noisy([reference] * 4, 0.005)), num_averaged=100)


def test_a_known_subpixel_warp_is_recovered():
    moving, field = texture(*SIZE), wave(SIZE, 0.6)
    estimate = register_to(warp_image(moving, field)).fit(moving)
    assert rms((resize(estimate, SIZE) - field)[INNER]) < 0.05


def test_flow_is_extrapolated_over_a_blank_region():
    reference = texture(*SIZE).copy()
    reference[:, 50:] = 0.5
    flow = np.ones((*SIZE, 2), np.float32)
    flow[:, 80:] = -5
    np.testing.assert_allclose(register_to(reference).regularize(flow), 1, atol=0.1)


def test_shrinkage_keeps_real_motion_and_discards_that_of_noise():
    reference = texture(*SIZE)
    fit = register_to(reference).fit
    static, warped = (list(noisy([warp_image(reference, wave(SIZE, size))] * 4, 0.05)) for size in (0, 0.6))
    assert estimate_motion_shrinkage(fit, reference, static, None) < 0.1
    assert estimate_motion_shrinkage(fit, reference, warped, None) > 0.95
