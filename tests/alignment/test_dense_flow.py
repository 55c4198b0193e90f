import numpy as np
import pytest
from recordings import disc, noisy, rms
from warped_scenes import TRUTH

import napari_turbulence as nt


@pytest.mark.parametrize("picture", [TRUTH, disc(36, 48)], ids=["surface", "planet"])
def test_a_still_noisy_scene_gains_no_wobble(picture):
    stable = nt.stabilize_internal(noisy([picture] * 12, 0.05))
    assert rms(np.asarray(stable.fields)) < 0.08
    assert rms(np.asarray(nt.register(stable.frames).fields)) < 0.08


def test_the_field_over_empty_sky_carries_on_from_the_limb():
    shifts = np.array([[1.5, 0], [-1.5, 0], [0, 1.5], [0, -1.5]] * 3)
    fields = nt.stabilize_internal(noisy([disc(36 + dy, 48 + dx) for dy, dx in shifts], 0.02)).fields
    assert rms((np.asarray(fields) - shifts[:, None, None])[:, disc(36, 48, 24) * (disc(36, 48, 16) == 0) > 0]) < 0.3
