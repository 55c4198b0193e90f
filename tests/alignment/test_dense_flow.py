"""Regularization of dense displacement fields where the frames have noise or no texture."""

import numpy as np
import pytest
from recordings import disc, noisy, rms
from warped_scenes import TRUTH

import napari_turbulence as nt


@pytest.mark.parametrize("image", [TRUTH, disc(36, 48)], ids=["surface", "planet"])
def test_noise_in_a_static_scene_causes_no_spurious_displacement(image):
    stable = nt.stabilize_internal(noisy([image] * 12, 0.05))
    assert rms(np.asarray(stable.fields)) < 0.08
    assert rms(np.asarray(nt.register(stable.frames).fields)) < 0.08


def test_displacement_field_is_extrapolated_from_the_limb_over_empty_sky():
    shifts = np.array([[1.5, 0], [-1.5, 0], [0, 1.5], [0, -1.5]] * 3)
    fields = nt.stabilize_internal(noisy([disc(36 + dy, 48 + dx) for dy, dx in shifts], 0.02)).fields
    assert rms((np.asarray(fields) - shifts[:, None, None])[:, disc(36, 48, 24) * (disc(36, 48, 16) == 0) > 0]) < 0.3
