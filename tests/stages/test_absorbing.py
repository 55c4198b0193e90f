import pytest
from recordings import noisy
from warped_scenes import TRUTH, error, waving

import napari_turbulence as nt

each_preset = pytest.mark.parametrize("preset", ["auto", "paper"])


@each_preset
def test_absorbing_brings_a_distorted_frame_to_the_stable_ones(preset):
    absorbed = nt.stabilize_absorbing(waving(3), noisy([TRUTH] * 4, 0.002), preset=preset)
    assert error(absorbed.frames) < 0.15 * error(waving(3))
